"""A fit, check, comparison, plan or prediction, in a thread of its own, so that the page can show its progress."""

import threading
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import fitbench

from .. import progress
from ..api import drawings
from ..api.base_result import document_of
from ..messages import FitError, InputError
from ..output import strict_json
from ..output.sections import Document
from . import errors, largest_residuals
from .calls import Call
from .choices import Choices
from .largest_residuals import LargestResiduals

# The field with a verb's last run.
SLOTS = {"fit": "run", "check": "run", "compare": "run.compare", "plan": "run.plan", "predict": "run.predict"}
_DOING = {"fit": "Fitting", "check": "Checking", "compare": "Comparing", "plan": "Planning", "predict": "Calculating"}
_ONE_AT_A_TIME = threading.Lock()  # runs side by side would only slow each other


class Stopped(BaseException):
    """Not an Exception, so that no handler in the library takes it for a failed fit."""


@dataclass(frozen=True)
class Done:
    """What is shown at once. The whole report takes much longer, and is drawn only when it is asked for."""

    result: Any  # as the verb's function returns it
    record: dict[str, Any] | None = None  # the fit.json of a fit, or of the one behind a check
    document: Document | None = None
    figure: str = ""
    largest: LargestResiduals | None = None
    campaigns_figure: str = ""

    @cached_property
    def report(self) -> str:
        return str(self.result.to_html())


class Run:
    def __init__(self, call: Call, choices: Choices) -> None:
        self.call = call
        self.done: Done | None = None
        self.failure: InputError | FitError | None = None
        self.step: tuple[str, int, int | None] = ("Waiting for the last run to end", 0, None)
        self.ended = threading.Event()
        self.stopped = False
        threading.Thread(target=self._work, args=[choices], daemon=True).start()

    @property
    def names(self) -> list[str]:
        """Of the files that it gives."""
        verb = self.call.verb
        if verb == "predict":
            return []
        return list(dict.fromkeys(["report.html", "fit.json" if verb == "check" else f"{verb}.json", f"{verb}.json"]))

    def text(self, name: str) -> str:
        """The content of one of those files."""
        assert self.done
        if name == "report.html":
            return self.done.report
        record = self.done.record if name == "fit.json" else None
        return strict_json.dumps(record or self.done.result.to_dict())

    def stop(self) -> None:
        """The work ends at its next step."""
        self.stopped = not self.ended.is_set()

    def _reach(self, label: str, done: int = 0, total: int | None = None) -> None:
        if self.stopped:
            raise Stopped
        self.step = (label, done, total)

    def _work(self, choices: Choices) -> None:
        progress.listener.set(self._reach)
        try:
            # A prediction is mostly quick, and must not wait for a bootstrap.
            with nullcontext() if self.call.verb == "predict" else _ONE_AT_A_TIME:
                self.done = self._finish(choices)
        except Stopped:
            pass
        except Exception as error:
            self.failure = errors.for_user(error)
        finally:
            self.ended.set()

    def _finish(self, choices: Choices) -> Done:
        self._reach(_DOING[self.call.verb])
        result = self.call.make()
        if self.call.verb not in ("fit", "check"):
            return Done(result, document=result.document if self.call.verb == "predict" else document_of(result))
        fit = result.fit if self.call.verb == "check" else result
        self._reach("Drawing the figure")
        record = fit.to_dict()
        largest = largest_residuals.largest_residuals(fit.residuals, record["pieces"], choices)
        figure = drawings.draw_result(fit)
        return Done(result, record, document_of(result), figure, largest, drawings.draw_campaigns(result))


def load_solver() -> None:
    """A first fit would wait seconds for the numerical libraries to load. This one runs while the user finds a file."""
    with _ONE_AT_A_TIME:
        drawings.draw_result(fitbench.fit("throttle", intervals="linear"))
