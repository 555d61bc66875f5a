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

import numpy as np

from ..fitting.assembly import Data
from ..fitting.options import Options
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..observations.sigmas import stated


@dataclass(frozen=True)
class Provenance:
    command: str
    inputs: tuple[Path, ...] = ()


@cache
def versions() -> dict[str, str]:
    packages = ("fitbench", "lmfit", "numpy", "scipy", "pandas", "statsmodels")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}


def _arguments(options: Options) -> list[str]:
    chosen = options.selection
    sigmas = stated(chosen.sigma, "")
    repeated: dict[str, Mapping[str, Any]] = {
        "set": options.fixed,
        "start": options.start,
        "bound": {n: ":".join("" if end is None else str(end) for end in pair) for n, pair in options.bounds.items()},
        "col": chosen.col,
        "sigma": {name: "COLUMN" if np.ndim(sigma) else sigma for name, sigma in sigmas.items()},
    }
    single = {
        "free": None if options.free_names is None else ",".join(options.free_names),
        "where": chosen.where,
        "by": chosen.by,
        "scatter": options.scatter,
        "loss": None if options.loss == "linear" else options.loss,
        "intervals": options.intervals,
        "level": None if options.level == 0.95 else options.level,
        "bootstrap": options.bootstrap or None,
        "seed": options.seed or None,
        **vars(options.hints),
    }
    words = [
        w
        for option, given in repeated.items()
        for n, v in given.items()
        for w in (f"--{option}", f"{n}={v}" if n else str(v))
    ]
    words += [word for option, value in single.items() if value is not None for word in (f"--{option}", str(value))]
    return words + ["--with-paper"] * options.with_paper + ["--keep-rejected"] * chosen.keep_rejected


def of(verb: str, spec: FormulaLike, data: Data, options: Options) -> Provenance:
    sources = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
    names = [os.fspath(source) if isinstance(source, str | os.PathLike) else "DATAFRAME.csv" for source in sources]
    formula = spec.name if isinstance(spec, Formula) else os.fspath(spec)
    paths = [Path(name) for name in names] + [path for path in [lookup.file_of(formula)] if path]
    command = shlex.join(["fitbench", verb, formula, *names, *_arguments(options)])
    return Provenance(command, tuple(path.absolute() for path in paths))
