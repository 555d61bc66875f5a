"""A fit or a check, in a thread of its own, so that the page can show its progress."""

import tempfile
import threading
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import fitbench

from .. import keywords, progress
from ..render import strict_json
from . import misfits, refusals
from .choices import Call, Choices
from .misfits import Misfits

_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings are global


class Stopped(BaseException):
    """Not an Exception, so that no handler in the library takes it for a failed fit."""


@dataclass(frozen=True)
class Done:
    result: "fitbench.Result | fitbench.CheckResult"
    files: Mapping[str, str]  # by name
    misfits: Misfits
    advice: str  # which constants to use; empty where there is no choice

    def archive(self) -> bytes:
        """All that --out writes."""
        packed = BytesIO()
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(packed, "w") as archive:
            self.result.save(folder)
            for path in sorted(Path(folder).rglob("*.*")):
                archive.write(path, path.relative_to(folder), zipfile.ZIP_DEFLATED)
        return packed.getvalue()


class Run:
    def __init__(self, verb: str, choices: Choices) -> None:
        self.verb = verb
        self.call: Call = choices.call()
        self.done: Done | None = None
        self.failure: str | None = None
        self.step: tuple[str, int, int | None] = ("Waiting for the last fit to end", 0, None)
        self.ended = threading.Event()
        self._stopping = False
        threading.Thread(target=self._work, args=[choices], daemon=True).start()

    def stop(self) -> None:
        """The work ends at its next step."""
        self._stopping = True

    def _reach(self, label: str, done: int = 0, total: int | None = None) -> None:
        if self._stopping:
            raise Stopped
        self.step = (label, done, total)

    def _work(self, choices: Choices) -> None:
        progress.listener.set(self._reach)
        try:
            with _ONE_AT_A_TIME:
                self.done = self._finish(choices)
        except Stopped:
            pass
        except Exception as error:
            self.failure = refusals.message_of(error)
        finally:
            self.ended.set()

    def _finish(self, choices: Choices) -> Done:
        call, files = self.call, {}
        result: fitbench.Result | fitbench.CheckResult
        fit: fitbench.Result | None
        if self.verb == "check":
            self._reach("Checking")
            options: Any = {k: v for k, v in call.options.items() if k in keywords.declared(keywords.Check)}
            result = fitbench.check(call.formula, call.data, **options)
            fit, files["check.json"] = result.fit, strict_json.dumps(result.to_dict())
        else:
            self._reach("Fitting")
            result = fit = fitbench.fit(call.formula, call.data, **call.options)
        assert fit is not None  # only a check without data has none
        self._reach("Drawing the figures")
        record = fit.to_dict()
        files = {"report.html": result.to_html(), "fit.json": strict_json.dumps(record), **files}
        advice = fit.finding[0] if record["published"]["rms"] is not None else ""
        return Done(result, files, misfits.largest_residuals(fit.residuals, record["pieces"], choices), advice)
