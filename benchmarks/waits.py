"""What a newcomer waits for: python waits.py [COMMIT]. With a commit, also beside that one.

Each side is a fresh clone of what is committed, with empty package caches. Let nothing else run
meanwhile. It takes about eight minutes for this checkout, and needs the package index.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TARGETS = ("all", "test", "test-quick")
"""In this order, so that each finds what those before it have left."""
CACHES = ("PIP_CACHE_DIR", "UV_CACHE_DIR", "XDG_CACHE_HOME", "MPLCONFIGDIR")


def cloned(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder / "clone"], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder / "clone", check=True)
    return folder


def seconds(target: str, folder: Path) -> float:
    environment = os.environ | {name: str(folder / name) for name in CACHES}
    began = time.perf_counter()
    options = {"cwd": folder / "clone", "env": environment, "text": True}
    done = subprocess.run(["make", target], capture_output=True, **options)
    if done.returncode:
        raise SystemExit(f"make {target} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    commits = [*filter(None, [parser.parse_args().commit]), "HEAD"]
    print(f"| Seconds | {' | '.join(commits)} | Ratio |")
    with tempfile.TemporaryDirectory() as name:
        sides = [cloned(commit, Path(name, str(k))) for k, commit in enumerate(commits)]
        for target in TARGETS:  # the sides take turns, since a shared machine's speed drifts
            waits = [seconds(target, side) for side in sides]
            shown = " | ".join(f"{wait:.0f}" for wait in waits)
            print(f"| `make {target}` | {shown} | {waits[-1] / waits[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
