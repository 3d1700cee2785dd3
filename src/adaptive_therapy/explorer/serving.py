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
NEW_OBJECTS = 100_000
"""Between garbage collections. They are made rare, since a full one takes as long as an answer."""

REFUSAL = """The explorer answers only under the address 127.0.0.1 or localhost, to its own pages.

From another machine, make a tunnel, and then open http://127.0.0.1:{port}/ there:

    ssh -L {port}:127.0.0.1:{port} USER@THIS-MACHINE

A proxy that puts a name of its own in the address will not do.
"""


def own_pages_only(inner: Any) -> Any:
    """Wrap an ASGI application so that it refuses requests that come from other sites' pages.

    Listening on loopback is not enough, because such a page can reach it through the user's
    browser. So the Host header must be a local name, and any Origin must be that same host. The
    port is left free, so that a tunnel may change it.
    """

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan" or _is_from_own_page(Headers(scope=scope)):
            return await inner(scope, receive, send)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        _host, port = scope["server"]
        return await PlainTextResponse(REFUSAL.format(port=port), 403)(scope, receive, send)

    return guarded


def _is_from_own_page(headers: Headers) -> bool:
    host = headers.get("host", "")
    is_local = re.sub(r":[0-9]+$", "", host) in (LOOPBACK, "localhost", "[::1]")
    own_origin = f"http://{host}"
    return is_local and headers.get("origin", own_origin) == own_origin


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
        gc.set_threshold(NEW_OBJECTS)
        config = uvicorn.Config(page, log_level="warning", timeout_graceful_shutdown=1)
        uvicorn.Server(config).run([listener])
