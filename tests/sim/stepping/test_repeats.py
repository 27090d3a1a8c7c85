"""The first guess from a period earlier changes where a solve starts, and not where it ends."""

import pytest

import pumptwin
from pumptwin.sim.operation import prepare

DAY = "0.4 0.3 0.6 1.7 1.2 1.0 1.9 0.9"
LOOPED = """
[JUNCTIONS]
hub 0
a 5 20 day
b 8 15 night
c 3 10 day
[RESERVOIRS]
lake 10
[TANKS]
tower 50 4 0 20 25 0
[PIPES]
1 hub a 500 250 120
2 a b 700 150 110
3 b c 600 150 100
4 c hub 900 200 120
5 b tower 400 200 120
[PUMPS]
P lake hub HEAD duty
[CURVES]
duty 65 50
[CONTROLS]
LINK P CLOSED AT CLOCKTIME 6 PM
LINK P OPEN AT CLOCKTIME 12 AM
[TIMES]
Duration 240
Hydraulic Timestep 3:00
Pattern Timestep 3:00
Report Timestep 3:00
[OPTIONS]
Units LPS
[PATTERNS]
night 1.5 1.8 1.0 0.5 0.4 0.6 0.9 1.3
"""


def run_with(tmp_path, days):
    """The pattern `day` is written out for so many days."""
    path = tmp_path / "looped.inp"
    path.write_text(LOOPED + f"day {DAY}\n" * days, encoding="utf-8")
    sim = prepare(pumptwin.load(path))
    return sim.run(), sim.network.arrays.settings["iterations"][0]


def test_a_repeated_day_gives_the_run_of_days_written_out_in_fewer_iterations(tmp_path):
    (guessed, few), (plain, many) = run_with(tmp_path, 1), run_with(tmp_path, 10)
    assert guessed.head_m.to_numpy() == pytest.approx(plain.head_m.to_numpy(), abs=1e-3)
    assert guessed.flow_m3s.to_numpy() == pytest.approx(plain.flow_m3s.to_numpy(), abs=2e-5)
    assert few < 0.75 * many
