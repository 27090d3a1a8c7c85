"""Pumping tests and step tests: published fits, and tests made from the closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import exp1

from pumptwin import InputError, fit
from pumptwin.engine.fitting.step_test import well_efficiency

DAY = 86_400
TIMES = np.geomspace(30, 60_000, 30)
USUAL = {"rate": "20 L/s", "distance": "30 m"}


def theis(t, r=30, rate=0.02, transmissivity=0.005, storativity=2e-4):
    u = r**2 * storativity / (4 * transmissivity * np.maximum(t, 1e-9))
    return rate / (4 * np.pi * transmissivity) * exp1(u)


def hantush(t, r, transmissivity, storativity, resistance):
    u, b = r**2 * storativity / (4 * transmissivity * t), r**2 / (4 * transmissivity * resistance)
    well = quad(lambda x: np.exp(-np.exp(x) - b * np.exp(-x)), np.log(u), np.log(u + 50))[0]
    return 0.02 / (4 * np.pi * transmissivity) * well


def test_oude_korendijk_agrees_with_aqtesolv(reference, command):
    path = reference / "pumping-tests/oude_korendijk.csv"
    found = command("fit", "pumping-test", path, "--rate", "788 m3/d", "--json").json
    assert found["transmissivity_m2s"] * DAY == approx(462.6, rel=0.01)
    assert found["storativity"] == approx(1.779e-4, rel=0.02)
    assert found["rmse_m"] == approx(0.05006, rel=1e-3)


def test_dalem_agrees_with_ttim_and_theis_is_called_the_wrong_model(reference):
    path = reference / "pumping-tests/dalem.csv"
    found = fit.pumping_test(path, rate="761 m3/d", model="hantush")
    assert found["transmissivity_m2s"] * DAY == approx(1677.3, rel=0.01)
    assert found["storativity"] == approx(1.762e-3, rel=0.02)
    assert found["resistance_s"] / DAY == approx(331.2, rel=0.05)
    assert not found["warnings"]
    assert "hantush" in fit.pumping_test(path, rate="761 m3/d")["warnings"][-1]


def test_clarks_steps_agree_with_the_book(reference):
    found = fit.step_test(reference / "pumping-tests/clark_step_test.csv")
    assert found["b_sm2"] / DAY == approx(3.26e-3, rel=0.05)
    assert found["c_s2m5"] / DAY**2 == approx(1.45e-7, rel=0.1)
    assert found["critical_flow_m3s"] is None


@pytest.mark.parametrize("seed", range(12))
def test_any_aquifer_is_found_without_a_first_guess(seed, table):
    random = np.random.default_rng(seed)
    transmissivity, storativity, r = 10 ** random.uniform([-6, -6, 0], [0, -0.7, 3])
    t = (
        np.geomspace(0.5, 10 ** random.uniform(2.5, 5), 25)
        * r**2
        * storativity
        / transmissivity
        / 4
    )
    resistance = t[-1] / storativity / random.uniform(1, 10)
    leaky = [hantush(each, r, transmissivity, storativity, resistance) for each in t]
    for model, s in (("theis", theis(t, r, 0.02, transmissivity, storativity)), ("hantush", leaky)):
        path = table("time_s,drawdown_m", t, s)
        found = fit.pumping_test(path, rate="20 L/s", distance=f"{r} m", model=model)
        assert found["transmissivity_m2s"] == approx(transmissivity, rel=1e-4)
        assert found["storativity"] == approx(storativity, rel=1e-4)
    assert found["resistance_s"] == approx(resistance, rel=1e-4)


@pytest.mark.parametrize("model", ["theis", "jacob"])
def test_the_intervals_hold_the_truth_about_95_times_in_100(model, table):
    random, held, warned, t = np.random.default_rng(1), np.zeros(2), 0, TIMES * 50
    for _ in range(60):
        path = table("time_s,drawdown_m", t, theis(t) + random.normal(0, 0.03, len(t)))
        found = fit.pumping_test(path, model=model, **USUAL)
        spans = zip(found["intervals"].values(), (0.005, 2e-4), strict=True)
        held += [low < truth < high for (low, high), truth in spans]
        warned += bool(found["warnings"])
    assert ((held >= 52) & (held < 60)).all()  # 57 is expected, with a deviation of 1.7
    assert warned <= 1


def test_jacobs_line_leaves_out_the_early_curve(table):
    found = fit.pumping_test(table("time_s,s_m", TIMES, theis(TIMES)), model="jacob", **USUAL)
    assert found["transmissivity_m2s"] == approx(0.005, rel=0.01)
    assert found["storativity"] == approx(2e-4, rel=0.05)
    assert found["readings_used"] < len(TIMES)


@pytest.mark.parametrize("model", ["recovery", "theis"])
@pytest.mark.parametrize("clock", ["from the start", "from the stop", "both phases"])
def test_recovery_gives_the_transmissivity(model, clock, table):
    t = np.append(TIMES[:20] if clock == "both phases" else [], 7200 + TIMES)
    written = t - 7200 if clock == "from the stop" else t
    path = table("time_s,drawdown_m", written, theis(t) - theis(t - 7200))
    found = fit.pumping_test(path, model=model, stopped="2 h", **USUAL)
    assert found["transmissivity_m2s"] == approx(0.005, rel=0.02)
    assert not found["warnings"]


def test_a_changing_rate_is_superposed(table):
    s = theis(TIMES) + theis(TIMES - TIMES[14], rate=0.01)
    path = table("time_s,drawdown_m,rate_ls", TIMES, s, [20] * 15 + [30] + [""] * 14)
    assert fit.pumping_test(path, distance="30 m")["storativity"] == approx(2e-4, rel=1e-4)


MINUTES = np.array([0, 1, 2, 5, 10, 30, 60, 200, 600])
S = theis(MINUTES * 60.0)
CLOCK = [f"{(20 + m // 60) % 24}:{m % 60:02}" for m in MINUTES]
DATES = [f"2026-06-{13 + (m >= 240)} {c}" for m, c in zip(MINUTES, CLOCK, strict=True)]


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        (
            "Time (h),Drawdown (ft),r [km]",
            (MINUTES / 60, S / 0.3048, [0.03] + [""] * 8),
            {"distance": None},
        ),
        ("t,s", (MINUTES, S * 100), {"time_unit": "min", "drawdown_unit": "cm"}),
        ("Minutes,Depth to water (m)", (MINUTES, 12 + S), {}),
        (
            "Elapsed,Level (m)",
            ([f"{m // 60}:{m % 60:02}:00" for m in MINUTES], 80 - S),
            {"static": "80 m"},
        ),
        ("time_min,drawdown_m", (MINUTES[::-1], -S[::-1]), {}),
        ("Time,Drawdown (m)", (CLOCK, S), {}),
        ("Date and time,Drawdown (m)", (DATES, S), {}),
        (
            "time_min,P1 (m),far_m",
            (MINUTES, S, theis(MINUTES * 60.0, 90)),
            {"distance": ["30 m", "90 m"]},
        ),
    ],
)
def test_field_sheets_as_people_keep_them(header, columns, options, table):
    found = fit.pumping_test(table(header, *columns), **USUAL | options)
    assert (found["transmissivity_m2s"], found["storativity"]) == approx((0.005, 2e-4), rel=1e-4)


@pytest.mark.parametrize(
    ("s", "model", "warning"),
    [
        (theis(TIMES) + 2 * theis(TIMES, 400), "theis", "fits only roughly"),
        (1 + np.sin(np.log(TIMES)), "theis", "does not fit"),
        (theis(TIMES), "hantush", "no leakage"),
        (theis(TIMES, 3000), "jacob", "needs u < 0.05"),
        (theis(TIMES, 0.1) + 3, "theis", "unphysical"),
    ],
    ids=["boundary", "tide", "confined", "far", "pumped well"],
)
def test_a_model_that_does_not_fit_is_called_so(s, model, warning, table):
    found = fit.pumping_test(table("time_s,drawdown_m", TIMES, s), model=model, **USUAL)
    assert warning in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("header", "columns", "options", "message"),
    [
        ("time_s,s_m", ([1, 2], [1, 2]), {}, "too few readings: 2 usable.*at least 3"),
        ("time_s,s_m", ([1, 2, 3], [1, 1, 1]), {}, "never grows"),
        ("time,s_m", (MINUTES, S), {}, "no unit.*--time-unit"),
        ("time_s,s_m", (MINUTES, S), {"distance": None}, "--distance"),
        ("time_s,s_m", (MINUTES, S), {"rate": "20"}, "--rate: 20 has no unit"),
        ("time_s,s_m", (MINUTES, S), {"rate": "-2 L/s"}, "above zero"),
        ("time_s,s_m", (MINUTES, S), {"model": "thies"}, 'did you mean "theis"'),
        ("time_s,s_m", (MINUTES, S), {"model": "recovery"}, "--stopped"),
        ("time_s,level_m", (MINUTES + 1, S), {}, "--static"),
    ],
)
def test_a_test_that_cannot_be_fitted_says_why(header, columns, options, message, table):
    with pytest.raises(InputError, match=message):
        fit.pumping_test(table(header, *columns), **USUAL | options)


@pytest.mark.parametrize("restart", [False, True])
def test_steps_through_time_give_the_wells_losses(restart, table):
    step, own = np.repeat([0, 1, 2, 3], 12), np.tile(np.arange(1, 13) * 600.0, 4)
    t, rate = own + 7200 * step, 0.01 * (step + 1)
    s = sum(theis(t - 7200 * n, 0.2, 0.01) for n in range(4)) + 1500 * rate**2
    found = fit.step_test(table("rate_m3s,time_s,drawdown_m", rate, own if restart else t, s))
    assert found["b_sm2"] == approx(theis(6000, 0.2, 1.0), rel=1e-4)
    assert (found["c_s2m5"], found["transmissivity_m2s"]) == approx((1500, 0.005), rel=1e-4)


def test_ain_oussaras_unphysical_steps_are_called_so(table, examples):
    f4 = fit.step_test(table("Q (L/s),s (m)", [55, 68, 75.6], [23.13, 27.86, 30.18]))
    f7 = fit.step_test("steps-F7.csv")
    assert "C is negative" in f4["warnings"][0]
    assert "B is not positive" in f7["warnings"][0]
    assert f7["critical_flow_m3s"] == approx(0.028)
    assert not any(found["physical"] or found["toml"] for found in (f4, f7))
    with pytest.raises(InputError, match="too few steps"):
        fit.step_test(table("Q (L/s),s (m)", [80], [16.59]))


@pytest.mark.parametrize(
    ("b", "c", "flow", "total", "measured", "percent"),
    [
        (0.0617, 0, 144, 8.88, 9.83, 90.4),
        (0.08, 1.02e-4, 272.11, 29.32, 28.95, 75.2),
        (0.37, 1.9e-2, 28.8, 26.42, 24.38, 43.7),
        (0.19, 1.97e-3, 73.08, 24.41, 25.85, 53.7),
        (0.036, 7.65e-5, 216, 11.35, 11.58, 67.2),
    ],
)
def test_ain_oussaras_well_efficiencies(b, c, flow, total, measured, percent, table):
    flows = flow * np.array([0.5, 0.75, 1])
    found = fit.step_test(table("rate_m3h,drawdown_m", flows, b * flows + c * flows**2))
    assert (found["b_sm2"], found["c_s2m5"]) == approx((b * 3600, c * 3600**2))
    assert found["steps"][-1]["drawdown_m"] == approx(total, abs=0.006)
    share = well_efficiency(linear_sm2=found["b_sm2"], flow_m3s=flow / 3600, drawdown_m=measured)
    assert 100 * share == approx(percent, abs=0.06)
