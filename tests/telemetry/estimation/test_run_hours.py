import pandas as pd

import pumptwin
from pumptwin.telemetry.emulation.emulator import emulate
from pumptwin.telemetry.monitoring.monitor import Monitor


def test_hours_run_before_the_monitor_began_are_learnt_from_the_station_s_choices():
    plant = pumptwin.load("honaine")
    real = pumptwin.simulate(plant, duration="60 h", step="1 min")
    late = real.start + pd.Timedelta(hours=20)
    monitor = Monitor(plant)
    monitor.feed(emulate(plant, real).between(late.timestamp(), 1e10))
    pumps = list(plant.stations["SDEM"].links)
    true = pd.DataFrame(real.summary["pumps"]).loc["hours", pumps].astype(float)
    seen = (real.speed.loc[late:, pumps] > 0).sum() / 60
    learnt = pd.Series(monitor.snapshot().run_hours)[pumps]
    # Only the differences between a station's pumps decide its choices.
    assert (seen - true).std() > 1
    assert (learnt - true).std() < 0.25
