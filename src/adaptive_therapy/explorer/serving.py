"""Serve the page to this machine alone."""

import gc
import re
import socket
import threading
import webbrowser
from typing import Any

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse

from adaptive_therapy.errors import InputError
from adaptive_therapy.explorer.page import app
from adaptive_therapy.explorer.subjects import subjects

LOOPBACK = "127.0.0.1"


REFUSAL = """The explorer answers only under the address 127.0.0.1 or localhost, to its own pages.

From another machine, make a tunnel, and then open http://127.0.0.1:{port}/ there:

    ssh -L {port}:127.0.0.1:{port} USER@THIS-MACHINE

A proxy that puts a name of its own in the address will not do.
"""


def own_pages_only(inner: Any) -> Any:
    """Another site's page can reach loopback through the visitor's browser, unless it is refused.

    The port is left free, so that a tunnel may change it.
    """

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "lifespan":
            host = (headers := Headers(scope=scope)).get("host", "")
            local = re.sub(r":[0-9]+$", "", host) in (LOOPBACK, "localhost", "[::1]")
            if not local or headers.get("origin", f"http://{host}") != f"http://{host}":
                if scope["type"] == "websocket":
                    return await send({"type": "websocket.close"})
                advice = REFUSAL.format(port=scope["server"][1])
                return await PlainTextResponse(advice, 403)(scope, receive, send)
        return await inner(scope, receive, send)

    return guarded


def serve(model: str | None, port: int, browser: bool) -> None:
    page = own_pages_only(app(subjects(model)))
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
    with listener:
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/"
        print(f"The explorer is at {address} (Ctrl-C stops it).", flush=True)
        if browser:  # a browser in the terminal would not return, so it gets a thread
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        gc.set_threshold(100_000)  # seldom, since a full collection takes as long as an answer
        config = uvicorn.Config(page, log_level="warning", timeout_graceful_shutdown=1)
        uvicorn.Server(config).run([listener])
