"""A pumping test as loggers and historians save it. The levels are Theis's, by SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import exp1

import pumptwin

MINUTES = np.arange(-10, 90)
TIMES = pd.Timestamp("2026-06-13 09:00", tz="UTC") + pd.to_timedelta(MINUTES, "min")
U = 40**2 * 3e-4 / (4 * 4e-3 * 60 * np.maximum(MINUTES, 1e-9))
ROWS = list(
    zip(TIMES, MINUTES, 12 - 0.02 / (4 * np.pi * 4e-3) * exp1(U), 20 * (MINUTES > 0), strict=True)
)
FORMS = {
    "dates": ("Date time,Level (m),Rate (L/s)", "{t},{h},{q}", {}),
    "the logger's minutes": ("Time (min),Level (m),Rate (L/s)", "{logged},{h},{q}", {}),
    "epoch": ("time,LT1 (m),FT1 (L/s)", "{epoch},{h},{q}", {}),
    "paired": ("LT1 (m),,FT1 (L/s),", "{t},{h},{t},{q}", {}),
    "quality": ("time,Level (m),Rate (L/s),quality", "{t},{h},{q},Good\n{late},0,0,Bad", {}),
    "long": (
        "when,path,x,u,quality",
        "{t},A/LT1,{h},m,192\n{t},A/FT1,{q},L/s,192\n{late},A/LT1,0,m,0",
        {},
    ),
    "named": ("time,LT1 (m),LT2 (m),FT1 (L/s)", "{t},5,{h},{q}", {"level_column": "LT2"}),
    "a header in a remark": (
        "# time (d), head (m)",
        "{days:.8f} {h}",
        {"rate": "20 L/s", "static": "12 m"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_aquifer_is_found_though_the_logger_started_early(form, tmp_path):
    head, row, flags = FORMS[form]
    half = pd.Timedelta("30s")
    lines = [
        row.format(t=t, h=h, q=q, logged=m + 10, epoch=t.timestamp(), late=t + half, days=m / 1440)
        for t, m, h, q in ROWS
    ]
    (tmp_path / "test.txt").write_text("\n".join([head, *lines]))
    found = pumptwin.fit.pumping_test(tmp_path / "test.txt", distance="40 m", **flags)
    assert found["transmissivity_m2s"] == pytest.approx(4e-3, rel=1e-4)
    assert found["storativity"] == pytest.approx(3e-4, rel=1e-4)
