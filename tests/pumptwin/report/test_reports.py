import json
import re

import numpy as np
import pandas as pd
import pytest
from browsing import DESKTOP, PHONE, chromium, visit
from watched import HOSTILE, THROTTLED, readings_of, town

import pumptwin
from pumptwin.engine.network.bench import curves_of
from pumptwin.report import figures
from pumptwin.report.display import Display
from pumptwin.report.page import Page
from pumptwin.report.replay import write_replay_report
from pumptwin.report.run import write_run_report


def report_of(run, folder):
    return write_run_report(run, folder / "report.html").read_text(encoding="utf-8")


def headings(text):
    return re.findall(r"<h2[^>]*>(.*?)</h2>", text)


def traces(text, name):
    found = [json.loads(data) for data in re.findall(r'data-drawing="plot">(.*?)</script>', text)]
    return [trace for figure in found for trace in figure["data"] if trace.get("name") == name]


def test_a_run_s_report_has_every_part_and_the_timeline_has_the_exact_start(tmp_path):
    text = report_of(pumptwin.simulate(town(), duration="12 h", step="50 min"), tmp_path)
    parts = ["Levels", "Pumps", "Duty points", "NPSH margin", "Head losses", "Pressures"]
    assert headings(text) == [*parts, "Energy and cost"]
    start, end, _ = traces(text, "Running")[0]["x"]
    assert abs(pd.Timestamp(start) - pd.Timestamp("2026-06-01 02:00+01:00")).total_seconds() <= 1
    assert end == "2026-06-01T12:00:00+01:00"
    assert HOSTILE not in text


def test_duty_points_at_reduced_speed_lie_on_the_rated_curve(tmp_path):
    plant = town(stations={"lift": {"speed": 0.9}})
    (duty,) = traces(report_of(pumptwin.simulate(plant, duration="6 h"), tmp_path), "Duty")
    expected_m = 48 - 12 * (3.6 * np.array(duty["x"]) / 245) ** 2.058
    assert duty["y"] == pytest.approx(expected_m, rel=1e-3)


def test_a_steady_solve_is_reported_in_tables(tmp_path):
    text = report_of(pumptwin.simulate("ourhoud", duration="0 s"), tmp_path)
    assert headings(text)[:2] == ["Running pumps", "Nodes and links"]


@pytest.mark.parametrize(
    ("name", "part"),
    [("ain-oussara", "Drawdown"), ("beni-mansour", "Hydraulic gradient"), ("mud-circuit", "Well")],
)
def test_each_kind_of_plant_gets_its_own_part(tmp_path, name, part):
    found = headings(report_of(pumptwin.simulate(name, duration="3 h"), tmp_path))
    assert any(heading.startswith(part) for heading in found)


def test_the_largest_network_gets_a_map_and_stays_under_20_mb(tmp_path, reference):
    run = pumptwin.simulate(reference / "networks" / "BWSN-2.inp", duration="2 h")
    text = report_of(run, tmp_path)
    assert len(text.encode()) < 20e6
    assert "Lowest pressure (psi)" in text


def test_a_trimmed_pump_s_curves_follow_the_affinity_laws():
    curves = curves_of(town(pumps={"P1": {"trim": 0.9}}))["P1"]
    best_m3s = 0.9 * 245 / 3600
    assert np.interp(best_m3s, curves.flow_m3s, curves.head_m) == pytest.approx(0.81 * 36, rel=1e-3)
    assert curves.preferred_m3s == pytest.approx((0.7 * best_m3s, 1.2 * best_m3s), rel=0.01)


def test_units_are_the_sensors_or_else_the_file_s():
    from small_plant import small

    assert Display(town()).of("flow", 0.05) == pytest.approx(50)
    feet = {
        "reservoirs": {"lake": {"head": "6 ft"}},
        "junctions": {"header": {"elevation": "0 ft"}},
    }
    display = Display(small(**feet, tanks={"tower": {"elevation": "80 ft"}}))
    assert [display.unit(q) for q in ("level", "flow", "pressure")] == ["ft", "m³/h", "bar"]


def test_a_replay_that_compared_nothing_does_not_say_that_all_is_well(tmp_path):
    nothing = pd.DataFrame(columns=["time", "sensor", "measured", "predicted", "residual"])
    path = write_replay_report(town(), nothing, [], tmp_path / "report.html")
    assert "No reading could be compared" in path.read_text(encoding="utf-8")


def test_reports_draw_offline_at_both_widths_and_labels_stay_text(tmp_path):
    truth = town(events={"throttled": THROTTLED})
    run_report = write_run_report(pumptwin.simulate(truth), tmp_path / "run.html")
    pumptwin.replay(town(), readings_of(truth, hours=15), out=tmp_path)
    label = '<a href="https://other.example">P&amp;1</a>'
    labelled = Page("Labels")
    labelled.figure(figures.bars({label: 1.0}, label))
    expected = {
        run_report: ("When each pump runs", DESKTOP),
        tmp_path / "report.html": ("Head loss: main", PHONE),
        labelled.write(tmp_path / "labels.html"): (label, PHONE),
    }
    with chromium() as browser:
        for path, (text, viewport) in expected.items():
            with visit(browser, path.as_uri(), viewport) as page:
                page.wait_for_selector("body[data-drawn]")
                assert page.get_by_text(text, exact=True).count() > 0
                assert page.locator(".main-svg a").count() == 0
