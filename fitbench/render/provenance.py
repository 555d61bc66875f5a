"""How a result came about: the command that repeats it, its input files, and the versions used."""

import os
import platform
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import keywords
from ..fitting.assembly import Data
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula


@dataclass(frozen=True)
class Provenance:
    command: str
    inputs: tuple[Path, ...] = ()


@cache
def versions() -> dict[str, str]:
    packages = ("fitbench", "lmfit", "numpy", "scipy", "pandas", "statsmodels")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}


def of(verb: str, spec: FormulaLike, data: Data, options: Mapping[str, Any]) -> Provenance:
    sources = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
    names = [os.fspath(source) if isinstance(source, str | os.PathLike) else "DATAFRAME.csv" for source in sources]
    formula = spec.name if isinstance(spec, Formula) else os.fspath(spec)
    paths = [Path(name) for name in names] + [path for path in [lookup.file_of(formula)] if path]
    command = shlex.join(["fitbench", verb, formula, *names, *keywords.words(keywords.Fit, options)])
    return Provenance(command, tuple(path.absolute() for path in paths))
