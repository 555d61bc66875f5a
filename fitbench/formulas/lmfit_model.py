"""A function of named values as an lmfit.Model, for people who go on in lmfit."""

import inspect
import keyword
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import lmfit
import numpy as np
from lmfit.parameter import valid_symbol_name

from ..arrays import Array

Evaluate = Callable[[Mapping[str, Any]], Array]
# Model.fit would take an input or a constant of such a name for an argument of its own.
_RESERVED = set(inspect.signature(lmfit.Model.fit).parameters)


class _Function:
    """A class, not a closure, so that the model can be pickled."""

    def __init__(self, name: str, evaluate: Evaluate, spelled: Mapping[str, str], optional: Collection[str]) -> None:
        self.__name__, self.evaluate, self.spelled = name, evaluate, spelled
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        required = [inspect.Parameter(word, kind) for name, word in spelled.items() if name not in optional]
        defaulted = [inspect.Parameter(spelled[name], kind, default=None) for name in optional]
        self.__signature__ = inspect.Signature(required + defaulted)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Array:
        given = self.__signature__.bind(*args, **kwargs).arguments
        return np.atleast_1d(self.evaluate({name: given.get(word) for name, word in self.spelled.items()}))


def _spellings(inputs: Sequence[str], constants: Collection[str]) -> dict[str, str]:
    """Names that Python and lmfit accept: `Head loss` becomes Head_loss, and lambda, the friction factor, lambda_."""
    spelled: dict[str, str] = {}
    for name in (*inputs, *constants):
        word = name
        if not word.isidentifier():
            word = "".join(letter if f"x{letter}".isidentifier() else " " for letter in name)
            word = "_".join(word.split())
            word = word if word.isidentifier() else f"_{word}"
        if name in constants and not valid_symbol_name(f"{word}_"):
            word = "_" + re.sub(r"\W", "_", word, flags=re.ASCII)
        others = {*inputs, *constants, *spelled.values()} - {name}
        while (
            word in _RESERVED
            or word in others
            or keyword.iskeyword(word)
            or (name in constants and not valid_symbol_name(word))
        ):
            word += "_"
        spelled[name] = word
    return spelled


def build_model(
    name: str,
    evaluate: Evaluate,
    inputs: Sequence[str],
    optional: Sequence[str],
    hints: Mapping[str, Mapping[str, Any]],
) -> lmfit.Model:
    """`hints` holds, for each constant, the arguments of lmfit's set_param_hint."""
    spelled = _spellings(inputs, hints)
    model = lmfit.Model(
        _Function(name, evaluate, spelled, optional),
        independent_vars=[spelled[each] for each in inputs],
        param_names=[spelled[each] for each in hints],
        **{spelled[each]: None for each in optional},
    )
    for constant, hint in hints.items():
        model.set_param_hint(spelled[constant], **hint)
    return model
