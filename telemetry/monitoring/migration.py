"""A saved state of version 1, in the layout of the present one.

That version remembered a day of residuals, which are dropped. All that people would miss stays:
alarms, shelves, the log, known faults, the sensors' health, the aquifers and the run hours.
"""

from dataclasses import astuple
from typing import Any

import numpy as np

from pumptwin.telemetry.codec import pack
from pumptwin.telemetry.diagnosis.courses import Course

State = dict[str, Any]
LACKING = ("annunciator", "times", "watch")
"""The tracker's keys that it has not got, besides those that an edit of the plant drops."""


def from_version_1(state: State) -> State:
    """As a state that was saved before an edit of the plant."""
    tracker = state["tracker"]
    faults = [_fault(each) for each in tracker["faults"]]
    return state | {
        "fingerprint": "",
        "tracker": {"count": tracker["count"], "faults": faults},
        "run_hours": state["views"]["arrays"][3],
    }


def _fault(old: State) -> State:
    kept = {key: old[key] for key in ("cause", "began_s", "size", "sigma", "samples")}
    return kept | {
        "mode": old["member"],
        "candidates": old["rivals"],
        "course": astuple(Course(old["began_s"])),
        "scale": max(abs(old["size"]), old["peak"]),
        "effects": pack(np.zeros(0)),
        "rivals": {},
        "admissible": [],
        "small_s": None,
        "again": False,
        "disagreements": 0,
        **dict.fromkeys(("rate", "rate_sd", "revised_s", "told"), 0.0),
    }
