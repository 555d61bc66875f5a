"""The page's socket and process."""

import errno
import os
import socket
import sys
import threading
import webbrowser

import uvicorn

from ..messages import InputError

HOST, USUAL_PORT = "127.0.0.1", 8350


def listen(port: int | None) -> socket.socket:
    """A port that the user asked for is not swapped for another."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"--port takes 0 to 65535, not {port}.")
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, 0))
        reason = "another program has it" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on port {port}: {reason}. Leave --port out to get a free one.") from None


def serve(port: int | None, *, browser: bool) -> None:
    with listen(port) as listener:
        port = listener.getsockname()[1]
        address = f"http://{HOST}:{port}/"
        print(address, flush=True)
        print("The page is at this address, on this computer only. Ctrl-C stops it.", file=sys.stderr)
        if browser:  # some browsers hold the call until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        from .routes import application

        config = uvicorn.Config(
            application(port), ws="none", lifespan="off", proxy_headers=False, log_level="error", access_log=False
        )
        uvicorn.Server(config).run([listener])
