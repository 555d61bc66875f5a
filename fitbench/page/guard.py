"""Who may talk to the server, and what the browser may do with its answers."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_COMMON = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'"
REPORT_POLICY = f"{_COMMON}; style-src 'unsafe-inline'; frame-ancestors 'self'"
_HEADERS = {
    "Content-Security-Policy": f"{_COMMON}; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "frame-src 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class OwnPageOnly:
    """Any site that the user visits can send requests to 127.0.0.1, or point a name of its own at it.

    The first shows in Origin, the second in Host. The page has no web socket, so every one is refused.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        self.hosts = [f"{name}:{port}" for name in ("127.0.0.1", "localhost")]
        if port == 80:
            self.hosts += ["127.0.0.1", "localhost"]

    def admits(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        hosts = [host.lower() for host in headers.getlist("host")]
        if scope["type"] != "http" or "websocket" in headers.get("upgrade", "").lower():
            return False
        if len(hosts) != 1 or hosts[0] not in self.hosts:
            return False
        # A browser sends no Origin for an image or a frame. A link to the empty page is harmless.
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and scope["path"] != "/"
        return not foreign and all(origin == f"http://{hosts[0]}" for origin in headers.getlist("origin"))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        forbidden = PlainTextResponse(f"fitbench answers only its own page, at http://{self.hosts[0]}/", 403)
        await (self.app if self.admits(scope) else forbidden)(scope, receive, with_headers)
