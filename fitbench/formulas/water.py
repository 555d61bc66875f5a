"""Water and pipe friction in SI units, from the catalogue's one Colebrook equation and its one viscosity."""

from functools import cache

import numpy as np

from ..arrays import Array
from . import lookup
from .program import Program, compile_program
from .records import Formula, Variable

GRAVITY = 9.80665
ROOM_TEMPERATURE = 20.0  # °C, where none is given
_LAMINAR = 2300  # the Reynolds number up to which the flow is taken as laminar
_GRID = 2000


@cache
def _colebrook() -> Formula:
    return lookup.declared("pipe-colebrook")


@cache
def _definition(name: str) -> Program:
    definitions = lookup.paper("colebrook1939").definitions
    return compile_program(definitions[name], definitions)


def temperature_variable() -> Variable:
    return _colebrook().variables["temperature"]


def density(temperature: Array | float) -> Array:
    return _definition("water_density")({"temperature": temperature})


def kinematic_viscosity(temperature: Array | float) -> Array:
    return _definition("water_viscosity")({"temperature": temperature}) / density(temperature)


def friction_factor(reynolds: Array, relative_roughness: Array | float = 0.0) -> Array:
    """Darcy's f: 64/Re in laminar flow, and otherwise the root of Colebrook's equation."""
    clipped, roughness = np.broadcast_arrays(np.fmax(reynolds, _LAMINAR), relative_roughness)
    pipes = np.unique(roughness[np.isfinite(roughness)])
    if clipped.size < 2 * _GRID * len(pipes):
        turbulent = _colebrook().evaluate({"Re": clipped, "relative_roughness": roughness})
    else:  # a long log of a few pipes: interpolating between roots is quicker, and within 1 part in 10⁶
        turbulent, grid = np.full(clipped.shape, np.nan), np.geomspace(_LAMINAR, 1e9, _GRID)
        for pipe in pipes:
            rows, roots = roughness == pipe, _colebrook().evaluate({"Re": grid, "relative_roughness": pipe})
            turbulent[rows] = np.interp(np.log(clipped[rows]), np.log(grid), roots)
    with np.errstate(divide="ignore"):
        return np.where(reynolds > _LAMINAR, turbulent, 64 / reynolds)
