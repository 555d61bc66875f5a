"""A throttle's K_upstream as a minor loss in EPANET, against fitbench's own head loss. Needs `pip install wntr six`."""

import os
import tempfile

import wntr

import fitbench

SIZES = {"d_orifice": "80mm", "d_upstream": "150mm", "d_downstream": "150mm", "cone_angle": 120, "flow": "20l/s"}


def pipe_loss(minor_loss: float) -> float:
    """In m, along 1 m of 150 mm pipe that carries 20 l/s."""
    network = wntr.network.WaterNetworkModel()
    network.options.hydraulic.inpfile_units = "LPS"
    network.add_reservoir("tank", base_head=10)
    network.add_junction("outlet", base_demand=0.02)
    network.add_pipe("pipe", "tank", "outlet", length=1, diameter=0.15, roughness=140, minor_loss=minor_loss)
    with tempfile.TemporaryDirectory() as folder:
        heads = wntr.sim.EpanetSimulator(network).run_sim(file_prefix=f"{folder}{os.sep}run").node["head"]
    return float(heads["tank"].iloc[0] - heads["outlet"].iloc[0])


if __name__ == "__main__":
    row = fitbench.predict("throttle", SIZES).iloc[0]
    loss = pipe_loss(row["K_upstream"]) - pipe_loss(0)
    print(f"K_upstream {row['K_upstream']:.4g}: EPANET {loss:.4f} m, fitbench {row['head_loss']:.4f} m")
    print(f"ratio {loss / row['head_loss']:.4f}")
