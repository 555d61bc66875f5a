"""Water and pipe friction in SI units, from the catalogue's one Colebrook equation and its one viscosity."""

from functools import cache, lru_cache

import numpy as np

from ..arrays import Array
from ..formulas import lookup
from ..formulas.program import Program, compile_program
from ..formulas.records import Formula, Variable

ROOM_TEMPERATURE = 20.0  # °C, where none is given
LAMINAR = 2300  # the Reynolds number up to which the flow is taken as laminar
_GRID = np.geomspace(LAMINAR, 1e9, 2000)  # of Reynolds numbers


@cache
def _colebrook() -> Formula:
    return lookup.declared("pipe-colebrook")


@cache
def _definition(name: str) -> Program:
    definitions = lookup.paper("colebrook1939").definitions
    return compile_program(definitions[name], definitions)


@lru_cache(maxsize=8)
def _roots_on_grid(relative_roughness: float) -> Array:
    return _colebrook().evaluate({"Re": _GRID, "relative_roughness": relative_roughness})


def temperature_variable() -> Variable:
    return _colebrook().variables["temperature"]


def density(temperature: Array | float) -> Array:
    return _definition("water_density")({"temperature": temperature})


def kinematic_viscosity(temperature: Array | float) -> Array:
    return _definition("water_viscosity")({"temperature": temperature}) / density(temperature)


def relative_roughness(factor: float, reynolds: float) -> float:
    """Colebrook's equation solved for the roughness. It is negative where f is below that of a smooth pipe."""
    constants, root = _colebrook().published, np.sqrt(factor)
    return float(constants["c_rough"] * (10 ** (-0.5 / root) - constants["c_smooth"] / (reynolds * root)))


def friction_factor(reynolds: Array, relative_roughness: Array | float = 0.0) -> Array:
    """Darcy's f: 64/Re in laminar flow, and otherwise the root of Colebrook's equation."""
    clipped, roughness = np.broadcast_arrays(np.fmax(reynolds, LAMINAR), relative_roughness)
    pipes = np.unique(roughness[np.isfinite(roughness)])
    if clipped.size < 2 * len(_GRID) * len(pipes):
        turbulent = _colebrook().evaluate({"Re": clipped, "relative_roughness": roughness})
    else:  # a long log of a few pipes: interpolating between roots is quicker, and within 1 part in 10⁶
        turbulent = np.full(clipped.shape, np.nan)
        for pipe in pipes:
            rows = roughness == pipe
            turbulent[rows] = np.interp(np.log(clipped[rows]), np.log(_GRID), _roots_on_grid(pipe))
    with np.errstate(divide="ignore"):
        return np.where(reynolds > LAMINAR, turbulent, 64 / reynolds)
