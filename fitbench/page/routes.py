"""What the server answers. Nothing in a request is ever used as a path."""

import threading
from pathlib import Path
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from .. import limits
from ..api import drawings
from . import calls, choices, downloads, guard, sessions, view
from .cache import Cache
from .errors import FormError, beside
from .form import Form
from .runs import Run
from .sessions import File

_FORM_BYTES = 2**20
_MOST_RUNS = 12
_SESSION = "session.fitbench"
_LEAST_UPLOAD = 2**22  # what even a small one counts for, so that their number is bounded too
_TYPES = {
    **{".html": "text/html", ".json": "application/json"},
    **{".css": "text/css", ".js": "text/javascript", ".csv": "text/csv"},
}


async def _body(request: Request, most: int, too_long: str) -> bytes:
    """Refused as soon as it is known to be too long, whether or not it states its length."""
    if int(request.headers.get("content-length", 0)) > most:
        raise HTTPException(413, too_long)
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most:
                raise HTTPException(413, too_long)
    except ClientDisconnect:
        raise HTTPException(400) from None
    return bytes(body)


async def _form(request: Request) -> Form:
    body = await _body(request, _FORM_BYTES, "There is too much text in the fields. Cells belong under Paste cells.")
    return Form(body.decode(errors="replace"))


def _attachment(name: str, content: bytes) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name.removeprefix('./'))}"}
    return Response(content, media_type="application/octet-stream", headers=headers)


class Workbench:
    def __init__(self) -> None:
        self.uploads: Cache[File] = Cache(limits.FILE_BYTES, lambda each: max(len(each.content), _LEAST_UPLOAD))
        self.runs: Cache[Run] = Cache(_MOST_RUNS)
        self._reading = threading.Lock()  # quick changes in the form must not each read a long file at once
        choices.warm_up()

    def _choices(self, form: Form) -> choices.Choices:
        with self._reading:
            return choices.from_form(form, self.uploads)

    def _shown(self, template: str, form: Form) -> Response:
        return HTMLResponse(view.render(template, self._choices(form), self.runs))

    def _run(self, request: Request) -> Run:
        if run := self.runs.get(request.path_params["key"]):
            return run
        raise HTTPException(404, "The server no longer holds this result. Fit again.")

    def page(self, _: Request) -> Response:
        return self._shown("page.html", Form())

    async def refresh(self, request: Request) -> Response:
        return await run_in_threadpool(self._shown, "workbench.html", await _form(request))

    async def take_upload(self, request: Request) -> Response:
        content = await _body(request, limits.FILE_BYTES, view.TOO_LARGE)
        return JSONResponse({"key": self.uploads.put(sessions.labelled(request.query_params.get("name", ""), content))})

    def give_upload(self, request: Request) -> Response:
        if upload := self.uploads.get(request.path_params["key"]):
            return _attachment(upload.name, upload.content)
        raise HTTPException(404, "The server no longer holds this file.")

    async def lost_uploads(self, request: Request) -> Response:
        return JSONResponse(sessions.lost(await _form(request), self.uploads))

    async def open_session(self, request: Request) -> Response:
        content = await _body(request, limits.FILE_BYTES, view.TOO_LARGE)
        with beside("source"):
            form = await run_in_threadpool(sessions.loads, content, self.uploads)
        return PlainTextResponse(form.encoded())

    async def download(self, request: Request) -> Response:
        name, form = request.path_params["name"], await _form(request)
        if name not in (*downloads.WRITERS, _SESSION):
            raise HTTPException(404)
        with beside("download"):
            if name == _SESSION:
                return _attachment(name, (await run_in_threadpool(sessions.dumps, form, self.uploads)).encode())
            chosen = await run_in_threadpool(self._choices, form)
            return _attachment(name, await run_in_threadpool(downloads.content, name, chosen, self.runs))

    async def start(self, request: Request) -> Response:
        form = await _form(request)
        chosen = await run_in_threadpool(self._choices, form)
        try:
            return JSONResponse({"key": self.runs.put(Run(calls.for_verb(chosen, form.verb), chosen))})
        except FormError:
            return JSONResponse({"key": "refused"})

    def progress(self, request: Request) -> Response:
        run = self._run(request)
        if request.method == "DELETE":
            run.stop()
        ended = run.ended.wait(0.25)
        label, done, total = run.step
        return JSONResponse({"ended": ended, "result": bool(run.done), "label": label, "done": done, "total": total})

    def give_file(self, request: Request) -> Response:
        run, name = self._run(request), request.path_params["name"]
        with beside("download"):
            if run.done and name == "result.zip" and run.call.verb not in ("plan", "predict"):
                return _attachment(name, downloads.archive(run.done, request.query_params.get("figures", "svg")))
            if run.done and name in run.names:
                headers = {"Content-Security-Policy": guard.REPORT_POLICY}
                return Response(run.text(name), media_type=_TYPES[Path(name).suffix], headers=headers)
        raise HTTPException(404)


def _failed(_: Request, error: Exception) -> Response:
    assert isinstance(error, FormError)
    return PlainTextResponse(error.cause.text, 422)


def _static(path: Path) -> Route:
    content = path.read_bytes()
    return Route(f"/{path.name}", lambda _: Response(content, media_type=_TYPES[path.suffix]))


def application(port: int) -> ASGIApp:
    bench = Workbench()
    routes = [
        Route("/", bench.page),
        Route("/view", bench.refresh, methods=["POST"]),
        Route("/uploads", bench.take_upload, methods=["POST"]),
        Route("/uploads/{key}", bench.give_upload),
        Route("/lost", bench.lost_uploads, methods=["POST"]),
        Route("/sessions", bench.open_session, methods=["POST"]),
        Route("/files/{name}", bench.download, methods=["POST"]),
        Route("/figure.css", lambda _: Response(drawings.STYLE, media_type="text/css")),
        Route("/runs", bench.start, methods=["POST"]),
        Route("/runs/{key}", bench.progress, methods=["GET", "DELETE"]),
        Route("/runs/{key}/{name}", bench.give_file),
        *(_static(path) for path in Path(__file__).with_name("static").iterdir() if path.suffix in _TYPES),
    ]
    return guard.OwnPageOnly(Starlette(routes=routes, exception_handlers={FormError: _failed}), port)
