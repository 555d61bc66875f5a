"""Synthetic raw sheets, built forwards from known coefficients with none of fitbench's own hydraulics."""

import numpy as np
import pandas as pd

G, VISCOSITY = 9.80665, 1.004e-6  # water at 20 °C


def _taps(leg, distances, total_head, diameter, inflow, rng, noise):
    """Readings in mm, with Haaland's friction factor for a roughness of 0.015 mm."""
    velocity = inflow / (np.pi * diameter**2 / 4)
    reynolds = np.maximum(np.abs(velocity) * diameter / VISCOSITY, 4000)
    f = (-1.8 * np.log10((1.5e-5 / diameter / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
    at_fitting, rise = total_head - velocity**2 / (2 * G), f / diameter * velocity * np.abs(velocity) / (2 * G)
    return {
        f"{leg}@{x:g}m [mm]": 1000 * (at_fitting + rise * x) + noise * rng.normal(size=len(velocity)) for x in distances
    }


def throttle(dh=1.3, rows=10, noise=0.0, seed=0, upstream=0.15, downstream=0.12, sign=1, upstream_taps=(0.5, 1.5, 2.5)):
    """An orifice of 80 mm with a cone of 120°. `noise` is that of each tap, in mm; a `sign` of -1 reverses the flow."""
    rng, flow = np.random.default_rng(seed), sign * np.linspace(0.012, 0.035, rows)
    loss = dh * (flow / (np.pi * 0.08**2 / 4)) ** 2 / (2 * G)
    sizes = {"d_orifice [mm]": 80, "d_upstream [mm]": 1000 * upstream, "d_downstream [mm]": 1000 * downstream}
    return pd.DataFrame(
        {**sizes, "cone_angle [deg]": 120, "flow [l/s]": 1000 * flow}
        | _taps("upstream", upstream_taps, 1 + sign * loss, upstream, flow, rng, noise)
        | _taps("downstream", (2, 3, 4), 1.0, downstream, -flow, rng, noise)
    )


def tee(q, h_beta, h_gamma, main=0.15, branch=0.1, noise=0.0, seed=0):
    rng, q = np.random.default_rng(seed), np.asarray(q, float)
    total = rng.uniform(1.5, 2.5, len(q)) * np.pi * main**2 / 4
    reference = (total / (np.pi * main**2 / 4)) ** 2 / (2 * G)
    arriving = np.where(q > 0, total, total - np.abs(q) * total)
    sizes = {"d_main [mm]": 1000 * main, "d_branch [mm]": 1000 * branch, "delta [deg]": 60, "fillet_radius [mm]": 0}
    return pd.DataFrame(
        {**sizes, "flow_total [l/s]": 1000 * total, "flow_branch [l/s]": 1000 * q * total}
        | _taps("upstream", (0.5, 1.5, 3), 2.0, main, arriving, rng, noise)
        | _taps("downstream", (3, 4.5, 6), 2 + h_gamma * reference, main, q * total - arriving, rng, noise)
        | _taps("branch", (2, 3, 4), 2 + h_beta * reference, branch, -q * total, rng, noise)
    )
