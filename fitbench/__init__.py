"""Refit and audit hydraulic formulas on laboratory data, with honest uncertainties.

The names in __all__ are the public interface; every module below this one is internal.
"""

from typing import TYPE_CHECKING, Any

from .messages import FitError, InputError

if TYPE_CHECKING:
    from .api.fits import check, compare, dataset, fit, formula, predict
    from .api.results import Result

__all__ = ["FitError", "InputError", "Result", "check", "compare", "dataset", "fit", "formula", "predict"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `fitbench --help` does not wait for pandas and lmfit.
    if name not in __all__:
        raise AttributeError(f"module 'fitbench' has no attribute {name!r}")
    from .api import fits

    return getattr(fits, name)


def __dir__() -> list[str]:
    return __all__
