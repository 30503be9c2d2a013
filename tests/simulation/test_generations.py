"""The simulator in whole generations. Limits are 4 standard errors."""

import numpy as np
import pytest
import xarray as xr

import qsym
from qsym import Schedule
from qsym.simulation.biology import population
from support import assert_within_errors, model

pytestmark = pytest.mark.filterwarnings("ignore::qsym.DriftWarning")

RULES = {"k": 2, "mu": 0.4, "repair": 0.3, "segregation": "immortal", "missegregation": 0.1, "max_copies": 4}
SMALL = model([30, 10], [2, 1], **RULES, lethal=True, dosage=1.5, doubling=0.05)
FLAWLESS = SMALL.replace(mu=0, missegregation=0)


def test_the_small_model_has_its_reference_values():
    run = qsym.simulate(SMALL, divisions=7, founders=5_000, population=10**6, replicates=24, seed=1, census=True)
    last = run.sel(division=7)
    assert_within_errors(last["fitness_trace"], 0.3922009793, precision=0.01)
    assert_within_errors(last["cells"] / 5_000, np.exp(1.9846845847), precision=0.01)
    assert_within_errors(last["doubled"], 0.1142652571, precision=0.02)
    assert_within_errors((last["copies"] * last["count"]).sum(["group", "count"]), 3.7651774215, precision=0.002)


def test_finite_length_has_the_fitness_of_the_census():
    example = model([3, 1], [2, 1], k=2, mu=0.6, repair=0.3, segregation="immortal", lethal=True, finite_length=True)
    run = qsym.simulate(example, divisions=6, population=20_000, replicates=24, seed=1)
    assert_within_errors(
        run["fitness_trace"], qsym.census(example, divisions=range(7))["mean_fitness"], precision=0.005
    )


def test_a_schedules_keys_count_divisions_and_a_second_failure_kills():
    perfect, failing = FLAWLESS.replace(doubling=0), FLAWLESS.replace(doubling=1, k=3)
    schedule, settings = Schedule({0: perfect, 2: failing, 3: perfect, 5: failing}), {"founders": 1, "population": 10}
    run = qsym.simulate(schedule, **settings, divisions=7, burn_in=1, census=True).sel(replicate=0)
    assert run["cells"].values.tolist() == [1, 2, 4, 4, 8, 10, 0, 0]
    np.testing.assert_array_equal(run["fitness_trace"], [2, 2, 0, 2, 2, -3, np.nan, np.nan])
    np.testing.assert_array_equal(run["doubled"], [0, 0, 0, 1, 1, 1, np.nan, np.nan])
    assert (run["loss_time"], run["births"]) == (6, 2 + 4 + 4 + 8 + 16 + 10)
    assert run["mean_fitness"] == (2 * 2 + 0 * 4 + 2 * 4 + 2 * 8 - 3 * 10) / (2 + 4 + 4 + 8 + 10)

    # The division that gives the last fitness leaves no other mark.
    last = qsym.simulate(schedule, **settings, divisions=5, sample=10).sel(replicate=0)
    assert (last["fitness_trace"][-1], last["births"]) == (-3, 2 + 4 + 4 + 8 + 16) and last["loss_time"].isnull()
    assert (last["sample_copies"] == [4, 2]).all() and (last["sample_doubled"] == 1).all()


def test_the_cells_that_are_kept_are_a_uniform_choice():
    # Two cells leave one doubled cell or two others each, and two of all those are kept.
    example = FLAWLESS.replace(doubling=0.5)
    run = qsym.simulate(example, population=2, divisions=1, replicates=2_000, seed=1, sample=2)
    doubled = run["sample_doubled"].sum("cell")
    for count, chance in enumerate([1 / 4 + 1 / 2 * 1 / 3, 1 / 2 * 2 / 3, 1 / 4]):
        assert_within_errors(doubled == count, chance, precision=0.05)


def test_neither_watching_nor_pauses_nor_a_later_end_change_a_run(monkeypatch):
    settings = {"population": 3_000, "founders": 900, "burn_in": 2, "replicates": 2, "seed": 1}
    plain = qsym.simulate(SMALL, **settings, divisions=12)
    monkeypatch.setattr(population, "_WORK_PER_CALL", 2_000)
    watched = qsym.simulate(SMALL, **settings, divisions=12, census=True, sample=3_000)
    xr.testing.assert_equal(watched[list(plain)], plain)
    xr.testing.assert_allclose(watched["sample_doubled"].mean("cell"), watched["doubled"].sel(division=12, drop=True))
    longer = qsym.simulate(SMALL, **settings, divisions=15, census=True).sel(division=slice(12))
    xr.testing.assert_equal(longer[["fitness_trace", "copies"]], watched[["fitness_trace", "copies"]])


@pytest.mark.parametrize("divisions", [1, 200, 201, 10**9])
def test_the_axis_has_whole_generations_and_an_extinct_run_ends_early(divisions):
    run = qsym.simulate(SMALL.replace(doubling=1), divisions=divisions, population=10, replicates=1, seed=1)
    axis = run["division"].values
    assert axis.dtype.kind == "i" and (axis[0], axis[-1], len(set(axis))) == (0, divisions, min(divisions + 1, 201))
    assert run.attrs["divisions"] == divisions and "duration" not in run.attrs and "time" not in run.dims


@pytest.mark.parametrize(("founders", "divisions", "burn_in"), [(None, 30, 7), (1, 30, 10), (1, 9, 6)])
def test_the_default_burn_in_covers_the_growth_from_the_founders(founders, divisions, burn_in):
    run = qsym.simulate(FLAWLESS, divisions=divisions, founders=founders, population=1_000, replicates=1, seed=1)
    assert run.attrs["burn_in"] == burn_in


def test_only_the_cells_that_can_exist_need_memory():
    run = qsym.simulate(FLAWLESS.replace(doubling=1e-300), divisions=5, founders=3, population=10**12, census=True)
    assert (run["cells"] == 3 * 2 ** run["division"]).all()


@pytest.mark.parametrize(
    ("example", "settings", "message"),
    [
        (model(), {}, "divisions needs lethal=True: otherwise"),
        (SMALL, {"duration": 200}, "duration or divisions, not both"),
        (SMALL, {"divisions": 0}, "divisions must be a whole number, 1 or more"),
        (SMALL, {"burn_in": 1.5}, "burn_in must be a whole number"),
        (SMALL, {"burn_in": 5}, "below the divisions"),
        (Schedule({0: SMALL, 1.5: FLAWLESS}), {}, "whole number of divisions, not 1.5"),
        (SMALL, {"divisions": 10**12}, "population × divisions is"),
        (SMALL, {"population": 3 * 10**9}, "limit of 2,000,000,000"),
    ],
)
def test_what_cannot_run_in_generations_is_refused_with_the_reason(example, settings, message):
    with pytest.raises(ValueError, match=message):
        qsym.simulate(example, **{"divisions": 5} | settings)
