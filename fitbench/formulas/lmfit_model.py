"""A formula as an lmfit.Model, for people who go on in lmfit."""

import inspect
import keyword
from typing import TYPE_CHECKING, Any

import lmfit
import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from .records import Formula


def build_model(formula: "Formula") -> lmfit.Model:
    # lambda, the friction factor, becomes lambda_: Python keeps the plain word for itself.
    spelled = {n: n + "_" * keyword.iskeyword(n) for n in (*formula.inputs, *formula.constants)}
    optional = [name for name in formula.inputs if formula.variables[name].default]
    required = [name for name in formula.inputs if name not in optional]
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature(
        [inspect.Parameter(spelled[name], kind) for name in (*required, *formula.constants)]
        + [inspect.Parameter(spelled[name], kind, default=None) for name in optional]
    )

    def function(*args: Any, **kwargs: Any) -> Array:
        given = signature.bind(*args, **kwargs).arguments
        return np.atleast_1d(formula.evaluate({name: given.get(spelled[name]) for name in spelled}))

    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__name__ = formula.name
    model = lmfit.Model(
        function,
        independent_vars=[spelled[name] for name in formula.inputs],
        param_names=[spelled[name] for name in formula.constants],
        **{spelled[name]: None for name in optional},
    )
    for name, constant in formula.constants.items():
        value = next(v for v in (constant.published, constant.start, 1.0) if v is not None)
        model.set_param_hint(spelled[name], value=value, min=constant.low, max=constant.high, vary=name in formula.free)
    return model
