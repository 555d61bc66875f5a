"""Everyday equations of hydraulics, ready to fit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadyEquation:
    title: str
    equation: str
    inputs: tuple[str, ...]  # the names that the data must give, the response first; the others are constants
    note: str
    si: bool = False  # whether the columns must be converted to SI
    # The values that its one constant can really have. Outside them, a column without a unit is not in SI.
    plausible: tuple[float, float] | None = None


_DISCHARGE_COEFFICIENTS = (0.4, 1.2)

READY = (
    ReadyEquation(
        "Orifice",
        "Q = Cd*pi*d^2/4*sqrt(2*g*h)",
        ("Q", "d", "h"),
        "Q is the flow, d the orifice's diameter and h the head across it.",
        si=True,
        plausible=_DISCHARGE_COEFFICIENTS,
    ),
    ReadyEquation(
        "Venturi or orifice meter",
        "Q = Cd*pi*d^2/4*sqrt(2*g*h/(1 - (d/D)^4))",
        ("Q", "d", "D", "h"),
        "Q is the flow, d the throat's diameter, D the pipe's, and h the difference of piezometric heads.",
        si=True,
        plausible=_DISCHARGE_COEFFICIENTS,
    ),
    ReadyEquation(
        "Rectangular weir",
        "Q = 2/3*Cd*b*sqrt(2*g)*h^1.5",
        ("Q", "b", "h"),
        "Q is the flow, b the crest's width and h the head over the crest.",
        si=True,
        plausible=_DISCHARGE_COEFFICIENTS,
    ),
    ReadyEquation(
        "V-notch weir",
        "Q = 8/15*Cd*tand(theta/2)*sqrt(2*g)*h^2.5",
        ("Q", "theta", "h"),
        "Q is the flow, theta the notch's whole angle in degrees and h the head over its vertex.",
        si=True,
        plausible=_DISCHARGE_COEFFICIENTS,
    ),
    ReadyEquation(
        "Valve Kv",
        "Q = Kv/3600*sqrt(dp/1e5)",
        ("Q", "dp"),
        "Q is the flow of water and dp the drop in pressure. Kv comes out in m³/h at 1 bar.",
        si=True,
        plausible=(0.01, 2e4),
    ),
    ReadyEquation("Pump curve", "H = H0 - k*Q^2", ("H", "Q"), "H is the pump's head and Q its flow."),
    ReadyEquation(
        "Rating curve", "Q = C*(h - h0)^n", ("Q", "h"), "Q is the flow and h the stage; h0 is the stage of no flow."
    ),
    ReadyEquation(
        "Blasius",
        "f = a*Re^m",
        ("f", "Re"),
        "f is Darcy's friction factor and Re the Reynolds number of a smooth pipe.",
    ),
)
