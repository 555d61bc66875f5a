"""The library's errors, each placed beside the control that fixes it."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..messages import FitError, InputError


class FormError(Exception):
    """An error, and the id of the control beside which it is shown. A `question` is no fault of the user's."""

    def __init__(self, control: str, cause: InputError | FitError | str, *, question: bool = False) -> None:
        super().__init__(cause)
        self.control, self.question = control, question
        self.cause = InputError(cause) if isinstance(cause, str) else cause


def for_user(error: Exception) -> InputError | FitError:
    """Any failure as an error with fields. The traceback of a bug goes to the terminal."""
    if isinstance(error, InputError | FitError):
        return error
    if isinstance(error, MemoryError):
        return InputError("There is not enough memory for this. Select fewer rows or resamples.")
    traceback.print_exception(error)
    return FitError(
        f"fitbench itself has failed here ({type(error).__name__}). The terminal that runs it has the details."
    )


@contextmanager
def beside(control: str, place: Callable[[str, InputError | FitError], FormError] = FormError) -> Iterator[None]:
    """Show any failure in the block beside this control, unless `place` finds a better one."""
    try:
        yield
    except FormError:
        raise
    except Exception as error:
        raise place(control, for_user(error)) from None
