"""A fit, check, comparison or plan, in a thread of its own, so that the page can show its progress."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import fitbench

from .. import progress
from ..api import drawings
from ..api.summaries import Summary, summarise
from ..messages import FitError, InputError
from ..output import strict_json
from . import errors, largest_residuals
from .choices import Choices
from .largest_residuals import LargestResiduals

SLOTS = {"fit": "run", "check": "run", "compare": "run.compare", "plan": "run.plan"}  # the field with a verb's last run
_ONE_AT_A_TIME = threading.Lock()  # runs side by side would only slow each other


class Stopped(BaseException):
    """Not an Exception, so that no handler in the library takes it for a failed fit."""


@dataclass(frozen=True)
class Done:
    """What is shown at once. The whole report takes much longer, and is drawn only when it is asked for."""

    result: Any  # as the verb's function returns it
    record: dict[str, Any] | None = None  # the fit.json of a fit, or of the one behind a check
    summary: Summary | None = None
    figure: str = ""
    largest: LargestResiduals | None = None

    @cached_property
    def report(self) -> str:
        return str(self.result.to_html())


class Run:
    def __init__(self, verb: str, choices: Choices) -> None:
        self.call = choices.call(verb)
        self.done: Done | None = None
        self.failure: InputError | FitError | None = None
        self.step: tuple[str, int, int | None] = ("Waiting for the last run to end", 0, None)
        self.ended = threading.Event()
        self._stopping = False
        threading.Thread(target=self._work, args=[choices], daemon=True).start()

    @property
    def names(self) -> list[str]:
        """Of the files that it gives."""
        verb = self.call.verb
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
            self.failure = errors.for_user(error)
        finally:
            self.ended.set()

    def _finish(self, choices: Choices) -> Done:
        self._reach({"check": "Checking", "compare": "Comparing", "plan": "Planning"}.get(self.call.verb, "Fitting"))
        result = self.call.make()
        if self.call.verb in ("compare", "plan"):
            return Done(result)
        fit = result.fit if self.call.verb == "check" else result
        self._reach("Drawing the figure")
        record = fit.to_dict()
        largest = largest_residuals.largest_residuals(fit.residuals, record["pieces"], choices)
        return Done(result, record, summarise(result), drawings.draw_result(fit), largest)


def load_solver() -> None:
    """A first fit would wait seconds for the numerical libraries to load. This one runs while the user finds a file."""
    with _ONE_AT_A_TIME:
        drawings.draw_result(fitbench.fit("throttle", intervals="linear"))
