"""Reports and summaries claim only what was assessed, and stand alone."""

import html
import re

import pandas as pd
import pytest
from browsing import chromium, visit
from watched import THROTTLED, readings_of, town

import pumptwin
from pumptwin.report.display import level_limits_m
from pumptwin.report.run import write_run_report
from pumptwin.report.studies.comparison import write_comparison_report
from pumptwin.sim.studies.comparison import Comparison

NO_NPSH = """
[JUNCTIONS]\nj 10 20\n[RESERVOIRS]\nr 15\n[PUMPS]\np r j HEAD c\n[CURVES]\nc 20 30
[TIMES]\nDURATION 2:00\n[OPTIONS]\nUNITS LPS\n[END]
"""


def words(path):
    body = path.read_text(encoding="utf-8").partition("</main>")[0].partition("<body")[2]
    return html.unescape(re.sub(r"(?s)<script.*?</script>|<.*?>", " ", body))


@pytest.mark.parametrize("duration", ["2 h", "0 s"])
def test_without_npsh_data_no_margin_is_given(tmp_path, command, duration):
    (tmp_path / "net.inp").write_text(NO_NPSH)
    outcome = command("simulate", tmp_path / "net.inp", "--duration", duration, "--out", tmp_path)
    for text in (outcome.out, words(tmp_path / "report.html")):
        assert "of p is not assessed: no NPSH data" in text
    run = pumptwin.simulate(tmp_path / "net.inp", duration=duration)
    assert run.summary["pumps"]["p"]["min_npsh_margin_m"] is None
    assert run.npsh_margin_m["p"].isna().all()


def test_a_comparison_has_the_same_nodes_in_each_run_and_stands_alone(tmp_path):
    leak = {"kind": "leak", "element": "header", "flow": "10 L/s"}
    low = {"tower": {"low_level": "2.5 m"}}
    plants = {
        "sound": town(name="Town"),
        "leaking": town(name="Town", events={"x": leak}, tanks=low),
    }
    comparison = Comparison({k: pumptwin.simulate(v, duration="6 h") for k, v in plants.items()})
    assert set(comparison.table["min_pressure_at"]) == {"suction"}
    text = words(write_comparison_report(comparison, tmp_path / "report.html"))
    assert "Schedules compared: Town" in text
    assert "from 2026-06-01 00:00 to 2026-06-01 06:00 (Africa/Algiers)" in text
    assert "Low level: tower; at 2026-06-01 0" in text


def test_a_closed_circuit_is_measured_by_what_it_circulates(tmp_path):
    run = pumptwin.simulate("mud-circuit", duration="6 h")
    summary = run.summary
    both_m3 = summary["pumps"]["MP1"]["volume_m3"] + summary["pumps"]["MP2"]["volume_m3"]
    assert summary["energy_kwh_per_m3"] is None
    assert summary["circulated_m3"] == pytest.approx(both_m3, rel=0.02)
    assert "Energy per m³ circulated" in words(write_run_report(run, tmp_path / "report.html"))
    assert pumptwin.simulate(town(), duration="6 h").summary["circulated_m3"] is None


def test_a_level_is_drawn_against_its_high_level():
    tank = town(tanks={"tower": {"high_level": "5.8 m"}}).tanks["tower"]
    assert level_limits_m(tank)["high"] == 5.8


def test_a_mean_reading_has_the_decimals_of_its_residual(tmp_path):
    from pumptwin.report.replay import write_replay_report

    times = pd.date_range("2026-06-01", periods=3, freq="h", tz="UTC")
    rows = [(t, "PT", 4.0, 3.924, 0.076) for t in times] + [
        (t, "FT", 900.0, 880.0, 20.0) for t in times
    ]
    table = pd.DataFrame(rows, columns=["time", "sensor", "measured", "predicted", "residual"])
    text = words(write_replay_report(town(), table, [], tmp_path / "r.html", ["below 85 m3/h"]))
    assert re.search(r"4\.000\s+0\.076", text)
    assert "85 m³/h" in text


_CUT_OFF = """() => {
  dispatchEvent(new Event("beforeprint"));
  const edge = document.body.getBoundingClientRect().right + 1;
  return [...document.querySelectorAll(".sheet > svg, .main-svg, table")]
    .filter((each) => each.getBoundingClientRect().right > edge).length;
}"""


def test_reports_hide_no_row_and_print_within_the_width_of_a4_and_letter(tmp_path):
    pumptwin.replay(town(), readings_of(town(events={"x": THROTTLED}), hours=14), out=tmp_path)
    run = write_run_report(pumptwin.simulate("honaine", duration="6 h"), tmp_path / "run.html")
    with chromium() as browser:
        for path in (run, tmp_path / "report.html"):
            with visit(browser, path.as_uri()) as page:
                page.wait_for_selector("body[data-drawn]")
                hidden = "boxes => boxes.some((box) => box.scrollHeight > box.clientHeight + 1)"
                assert not page.eval_on_selector_all(".scroll", hidden)
                page.emulate_media(media="print")
                assert page.evaluate(_CUT_OFF) == 0
                assert page.evaluate("document.body.clientWidth") <= (210 - 24) / 25.4 * 96 + 1
