"""Seeded plants that run for days. `benchmarks/random_plants.py` runs thousands."""

import pytest
from plant_checks import check_plant, check_with_oracle

# Each of these once made the search for states go round in a cycle, or chatter.
HARD = (182, 208, 312, 333, 387, 453, 563, 1008, 1144, 1318, 1499, 1854, 2016, 2057, 2492, 10725)
HARD += (30325, 30377, 31981)


@pytest.mark.parametrize("seed", [*range(40), *HARD])
def test_every_row_keeps_the_laws_and_the_totals_do_not_depend_on_the_step(seed):
    check_plant(seed)


@pytest.mark.parametrize("seed", [20788, 31092])
def test_a_valve_in_a_dry_loop_settles(seed):
    check_plant(seed, plain=True)


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_the_states_are_those_that_trying_every_combination_finds(first):
    runs = [check_plant(seed, plain=True) for seed in range(first, first + 10)]
    judged = [check_with_oracle(run, hours, most=150) for run in runs for hours in (2, 31, 62)]
    assert sum(judged) >= 10
