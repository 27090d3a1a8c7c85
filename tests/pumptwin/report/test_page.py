import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pumptwin.report import figures
from pumptwin.report.page import MAX_ROWS, Page

HOSTILE = "</script><img src=x onerror=alert(1)>"


def test_text_stays_text_in_every_kind_of_block():
    page = Page(HOSTILE, HOSTILE)
    page.verdict(HOSTILE, good=False, reasons=[HOSTILE])
    page.facts({HOSTILE: HOSTILE})
    page.section(HOSTILE, HOSTILE)
    page.notice(HOSTILE)
    page.table([{HOSTILE: HOSTILE}], HOSTILE)
    page.figure(go.Figure(go.Scatter(x=[1], y=[2], name=HOSTILE)), HOSTILE)
    assert "<img src=x" not in page.html()


def test_a_page_without_figures_leaves_the_plotting_script_out():
    assert len(Page("Sums").html()) < 100_000


def test_a_long_table_is_cut_and_says_so():
    page = Page("Events")
    page.table(pd.DataFrame({"n": range(1000)}))
    assert f"The first {MAX_ROWS} of 1000 rows" in page.html()


def test_thinning_keeps_a_spike_and_a_dip():
    values = np.zeros(500_000)
    values[123_457], values[400_001] = 7.0, -3.0
    trace = figures.line(pd.Series(values), "flow")
    assert len(trace["y"]) <= figures.MAX_POINTS + 2
    assert (min(trace["y"]), max(trace["y"])) == (-3.0, 7.0)


def test_times_are_drawn_on_the_local_clock():
    times = pd.DatetimeIndex(["2026-06-01 00:00"], tz="UTC").tz_convert("Africa/Algiers")
    assert figures.wall_times(times) == ["2026-06-01T01:00:00+01:00"]
