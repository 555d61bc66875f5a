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
# Each name is loaded on first use, so that nobody waits for a module that is not needed.
_HOMES = {
    "calculations": ("calculate",),
    "catalogue": ("catalogue", "dataset", "formula"),
    "exports": ("export",),
    "fits": ("check", "compare", "fit"),
    "plans": ("PlanResult", "plan"),
    "predictions": ("predict", "variables"),
    "previews": ("Upload", "preview", "sheets"),
    "reductions": ("reduce",),
    "results": ("CheckResult", "CompareResult", "Result"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fitbench")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".api.{module}", __name__), name)
    raise AttributeError(f"module 'fitbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
