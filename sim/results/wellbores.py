"""Where the pumps' pressure goes in a well being drilled."""

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pumptwin.engine.errors import InputError
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.wording import choose, shown

if TYPE_CHECKING:
    from pumptwin.sim.results import Run


def section_losses(run: "Run", name: str, time: datetime | str | None = None) -> pd.DataFrame:
    """The length and the loss of each section, along the mud's way, at a recorded time.

    With no time, it is that of the greatest loss. `attrs` has the `time`.
    """
    plant = run.plant
    if name not in plant.wellbores:
        raise InputError(f"{shown(name)} is not a wellbore; {choose(name, plant.wellbores)}")
    well, losses_m = plant.wellbores[name], run.series(f"link/{name}.loss")
    row = int(np.nan_to_num(losses_m, nan=-np.inf).argmax()) if time is None else run._row_at(time)

    def read(link: str, quantity: str) -> float:
        return float(run.series(f"link/{link}.{quantity}").iloc[row])

    depth_m, bores = read(name, "depth"), len(well.bores)
    ducts = [
        (duct.name, duct.length_m(depth_m), read(name, f"duct_{k}"))
        for k, duct in enumerate([*well.bores, *well.annuli])
    ]
    lines = [k for k in _surface_lines(plant, well.from_) if k in run.flow_m3s]
    rows = [("surface lines", plant.pipes[k].length_m, abs(read(k, "loss"))) for k in lines]
    rows += [each for each in ducts[:bores] if each[1]] + [("bit", 0.0, read(name, "bit_loss"))]
    rows += [each for each in ducts[bores:] if each[1]]
    frame = pd.DataFrame(rows, columns=["section", "length_m", "loss_pa"])
    frame = frame.groupby("section", sort=False).sum(min_count=1)
    frame["loss_pa"] *= run._weights_nm3[row]
    frame.attrs = {"time": losses_m.index[row]}
    return frame


def _surface_lines(plant: HydraulicPlant, node: str) -> Iterator[str]:
    """The pipes that lead to a node in single file, back to a pump or a branch."""
    left = dict(plant.pipes)
    while node in plant.junctions and all(pump.to != node for pump in plant.pumps.values()):
        meeting = [name for name, pipe in left.items() if node in (pipe.from_, pipe.to)]
        if len(meeting) != 1:
            return
        pipe = left.pop(meeting[0])
        node = pipe.from_ if pipe.to == node else pipe.to
        yield meeting[0]
