"""Refit and audit hydraulic formulas on laboratory data, with honest uncertainties.

The names in __all__ are the public interface; every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .messages import FitError, InputError

if TYPE_CHECKING:
    from .api.calculations import calculate
    from .api.catalogue import catalogue, dataset, formula
    from .api.exports import export
    from .api.fits import check, compare, fit
    from .api.plans import PlanResult, plan
    from .api.predictions import predict, variables
    from .api.previews import Upload, preview, sheets
    from .api.reductions import reduce
    from .api.results import CheckResult, CompareResult, Result

    __version__: str

__all__ = [
    "CheckResult",
    "CompareResult",
    "FitError",
    "InputError",
    "PlanResult",
    "Result",
    "Upload",
    "calculate",
    "catalogue",
    "check",
    "compare",
    "dataset",
    "export",
    "fit",
    "formula",
    "plan",
    "predict",
    "preview",
    "reduce",
    "sheets",
    "variables",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fitbench")
    # Loaded on first use, the lightest module first, so that nobody waits for a library that is not needed.
    if name in __all__:
        for part in ("catalogue", "predictions", "exports", "fits", "previews", "calculations", "plans", "reductions"):
            if found := getattr(import_module(f".api.{part}", __name__), name, None):
                return found
    raise AttributeError(f"module 'fitbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
