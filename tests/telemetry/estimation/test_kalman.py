"""The smoother in the observations' space, against a textbook Kalman filter in the state's."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import dblquad

from pumptwin.telemetry.estimation.blocks import Block, Reducer, correlations
from pumptwin.telemetry.estimation.kalman import Posterior, Smoother
from pumptwin.telemetry.estimation.variances import DRIFT_S, SEASON_S

PRIOR, DRIFT = np.array([2.0, 0.0, 1.0]), np.array([0.5, 1.0, 0.0])


def blocks_at(days, seed=0):
    random = np.random.default_rng(seed)
    draws = [(random.normal(size=(2, 3)), random.normal(size=2)) for _ in days]
    return [
        Block(86400 * k - 1, 86400 * k, *each, DRIFT) for k, each in zip(days, draws, strict=True)
    ]


def smoother_of(blocks, before=None):
    noise = SimpleNamespace(baseline_sd=PRIOR, baseline_downdate=np.zeros((3, 0)))
    variances = SimpleNamespace(
        term_priors=[], drift_sd=DRIFT, season_ratios=np.full(3, 0.5), season_of=lambda sd: sd / 2
    )
    return Smoother(blocks, noise, variances, before)


def test_its_last_state_is_that_of_the_recursive_filter():
    blocks = blocks_at([1, 2, 4, 30, 31])
    stationary = np.diag(np.concatenate([PRIOR, DRIFT, DRIFT / 2]) ** 2)
    state, covariance, last_s = np.zeros(9), stationary, 0.0
    for block in blocks:
        kept = np.diag(
            np.repeat(np.exp((last_s - block.end_s) / np.array([np.inf, DRIFT_S, SEASON_S])), 3)
        )
        state, covariance = kept @ state, kept @ (covariance - stationary) @ kept + stationary
        slopes, last_s = np.tile(block.slopes, 3), block.end_s
        gain = covariance @ slopes.T @ np.linalg.inv(slopes @ covariance @ slopes.T + np.eye(2))
        state, covariance = (
            state + gain @ (block.data - slopes @ state),
            covariance - gain @ slopes @ covariance,
        )
    smoother = smoother_of(blocks, before=smoother_of(blocks[1:4]))
    lasting, drift = smoother.state(Posterior(smoother, smoother.precision(), ()).weighted)
    assert lasting == pytest.approx(state[:3], abs=1e-4)
    assert drift == pytest.approx(state[3:6] + state[6:], abs=1e-4)


def test_the_covariance_of_two_spans_means_is_the_double_integral():
    found = correlations(np.array([0.0, 3.0]), np.array([2.0, 7.0]), 2.5)
    for (row, column), limits in {(0, 0): (0, 2, 0, 2), (0, 1): (0, 2, 3, 7)}.items():
        area = (limits[1] - limits[0]) * (limits[3] - limits[2])
        integral = dblquad(lambda s, t: np.exp(-abs(s - t) / 2.5), *limits, epsabs=1e-5)[0]
        assert found[row, column] == pytest.approx(integral / area, rel=1e-4)


def test_merging_two_blocks_of_one_state_keeps_their_least_squares_estimate():
    first, second = blocks_at([1, 2])
    merged = Reducer(np.full(3, 5.0), 3).merged(first, second, np.zeros(3))
    both = np.vstack([first.slopes, second.slopes]), np.append(first.data, second.data)
    assert len(merged.data) == 3
    assert np.linalg.solve(merged.slopes, merged.data) == pytest.approx(
        np.linalg.lstsq(*both)[0], abs=1e-4
    )
