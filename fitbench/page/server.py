"""The page's socket and process."""

import errno
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from contextlib import suppress
from typing import NoReturn

import uvicorn

from ..messages import InputError

HOST, USUAL_PORT = "127.0.0.1", 8350


def listen(port: int | None) -> socket.socket:
    """A port that the user asked for is not swapped for another."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"A port is a number from 0 to 65535, not {port}.", option="--port")
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, 0))
        reason = "another program has it" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        hint = "Leave --port out to get a free one."
        raise InputError(f"Cannot listen on port {port}: {reason}.", option="--port", hint=hint) from None


def serve(port: int | None, *, browser: bool) -> None:
    """Answer until Ctrl-C."""
    with listen(port) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a short answer waits 40 ms for an ACK
        port = listener.getsockname()[1]
        address = f"http://{HOST}:{port}/"
        print(address, flush=True)
        print("The page is at this address, on this computer only. Ctrl-C stops it.", file=sys.stderr)
        if browser:  # some browsers hold the call until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        from .routes import application
        from .runs import load_solver

        config = uvicorn.Config(
            application(port), ws="none", lifespan="off", proxy_headers=False, log_level="error", access_log=False
        )
        threading.Thread(target=load_solver, daemon=True).start()
        _run_until_interrupted(uvicorn.Server(config), listener)


def _run_until_interrupted(server: uvicorn.Server, listener: socket.socket) -> None:
    """A thread that is reading or fitting cannot be stopped, and both uvicorn and Python would wait for it.

    So uvicorn runs outside the main thread, where it leaves signals alone, and the process ends without waiting.
    Nothing is lost: all that the server holds is in memory, or in its temporary folder.
    """
    folder = tempfile.tempdir = tempfile.mkdtemp(prefix="fitbench-")

    def end(number: int, _: object) -> NoReturn:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            os.write(2, b"Stopped.\n")
        os._exit(128 + number)  # as a shell reports a signal

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, end)
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.2)  # on Windows, a wait without an end is deaf to Ctrl-C
