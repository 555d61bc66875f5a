"""How a result came about: the command that repeats it, its input files, and the versions used."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import bundled
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..messages import command_line
from ..options import OPTIONS, CompareOptions, FitOptions, command_words
from ..tables.upload import Upload

if TYPE_CHECKING:  # a prediction should not wait for the fitting to load
    from ..inference.assembly import Data


@dataclass(frozen=True)
class Provenance:
    command: str
    inputs: tuple[Path, ...] = ()
    settings: tuple[str, ...] = ()  # the command's options in words


@cache
def versions() -> dict[str, str]:
    packages = ("fitbench", "lmfit", "numpy", "scipy", "pandas", "statsmodels")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}


def record(
    verb: str, spec: FormulaLike, data: "Data", options: Mapping[str, Any], declared: Any = FitOptions
) -> Provenance:
    formula, names = _formula_word(spec), _data_words(data)
    command = command_line(["fitbench", verb, formula, *names, *command_words(declared, options)])
    return Provenance(command, inputs([formula], names), _settings(declared, options))


def record_comparison(specs: Sequence[FormulaLike], data: "Data", options: Mapping[str, Any]) -> Provenance:
    formulas, names = [_formula_word(spec) for spec in specs], _data_words(data)
    files = [word for name in names for word in ("--data", name)]
    command = command_line(["fitbench", "compare", *formulas, *files, *command_words(CompareOptions, options)])
    return Provenance(command, inputs(formulas, names), _settings(CompareOptions, options))


def _settings(keywords: Any, options: Mapping[str, Any]) -> tuple[str, ...]:
    """'Keep the rows where: b < 0.6', under the labels that the page has."""
    settings = []
    for name in OPTIONS:  # in one order, however the caller gave them
        if words := command_words(keywords, {name: options.get(name)}):
            label, texts = OPTIONS[name].label, words[1::2]
            settings.append(f"{label}: {'; '.join(texts)}" if texts else label)
    return tuple(settings)


def inputs(formulas: Iterable[str], files: Iterable[str] = ()) -> tuple[Path, ...]:
    """The files that a command with these arguments may read."""
    paths = [path for formula in formulas if (path := lookup.file_of(formula))]
    for name in files:
        paths.append(Path("/dev/stdin" if name == "-" else name))
        if name in bundled.resources():
            paths.append(bundled.path(name))
    return tuple(path.absolute() for path in paths)


def _formula_word(spec: FormulaLike) -> str:
    return spec.argument or spec.name if isinstance(spec, Formula) else os.fspath(spec)


def _data_words(data: "Data") -> list[str]:
    sources = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
    return [_data_word(source) for source in sources]


def _data_word(source: object) -> str:
    if isinstance(source, Upload):
        return source.name
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "DATAFRAME.csv"
