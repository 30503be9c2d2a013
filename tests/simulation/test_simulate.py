import json

import pytest
import xarray as xr

import qsym
from qsym import DriftWarning, TooLargeError
from qsym.simulation.biology import population
from qsym.simulation.jobs.runs import Settings
from support import model

QUICK = {"population": 200, "duration": 60, "replicates": 3}


def test_the_result_carries_what_is_needed_to_repeat_it():
    example = model(repair=0.5)
    run = qsym.simulate(example, **QUICK, seed=2**100)
    assert {name: run[name].dims for name in run.data_vars} == {
        "mean_fitness": ("replicate",),
        "fitness_trace": ("replicate", "time"),
        "births": ("replicate",),
        "loss_time": ("replicate",),
    }
    assert (run["fitness_trace"].sel(time=0) == 10).all()
    assert len(set(run["mean_fitness"].values)) == 3
    assert qsym.model_of(run) == example
    assert json.loads(run.attrs["versions"])["qsym"] == qsym.__version__
    xr.testing.assert_identical(qsym.replay(run, replicate=2), run.sel(replicate=[2]))


@pytest.mark.filterwarnings("ignore::qsym.DriftWarning")
def test_a_missing_seed_is_drawn_and_stored():
    first, second = (qsym.simulate(model(), **QUICK) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    xr.testing.assert_identical(qsym.simulate(model(), **QUICK, seed=first.attrs["seed"]), first)


def test_a_drawn_seed_survives_a_double_written_with_15_digits():
    for _ in range(100):
        seed = Settings().seed
        assert float(f"{seed:.15g}") == seed


@pytest.mark.parametrize(
    ("given", "seed"),
    [
        ("0", 0),
        (str(2**63 + 1), 2**63 + 1),
        (xr.DataArray("4882559935849423822"), 4882559935849423822),
        (7.0, 7),
        (2.0**53 - 1, 2**53 - 1),
    ],
)
@pytest.mark.filterwarnings("ignore::qsym.DriftWarning")
def test_a_seed_may_be_its_digits_or_a_whole_double(given, seed):
    xr.testing.assert_identical(qsym.simulate(model(), **QUICK, seed=given), qsym.simulate(model(), **QUICK, seed=seed))


@pytest.mark.parametrize("rules", [{}, {"finite_length": True}, {"landscape": lambda viable: 1 + 5 * all(viable)}])
def test_neither_workers_nor_pauses_change_a_run(rules, monkeypatch):
    expected = qsym.simulate(model(**rules), **QUICK, seed=1, workers=1)
    monkeypatch.setattr(population, "_WORK_PER_CALL", 1000)
    xr.testing.assert_identical(qsym.simulate(model(**rules), **QUICK, seed=1, workers=3), expected)


def test_the_default_burn_in_grows_for_five_copies_at_a_small_rate():
    quick, slow = (qsym.simulate(example, replicates=2, seed=1) for example in (model(), model(copies=5, mu=0.2)))
    assert slow.attrs["burn_in"] >= 2 * quick.attrs["burn_in"]


@pytest.mark.parametrize(
    ("example", "settings"),
    [
        (model(copies=5, mu=0.05), {"duration": 20}),
        (model(copies=1), {"duration": 5, "burn_in": 0}),
        (model(copies=1, mu=1.15), {"duration": 4, "population": 20_000, "replicates": 1}),
    ],
)
def test_a_run_that_still_drifts_warns(example, settings):
    with pytest.warns(DriftWarning, match="not settled"):
        qsym.simulate(example, seed=1, **settings)


def test_a_population_past_the_threshold_has_settled():
    assert qsym.simulate(model(copies=5, mu=12), duration=40, seed=1)["mean_fitness"].values == pytest.approx(1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"population": 0}, "population.*not 0"),
        ({"duration": float("inf")}, "duration"),
        ({"burn_in": 200}, "burn_in.*below the duration"),
        ({"replicates": 1.5}, "replicates"),
        ({"seed": -1}, "seed"),
        ({"seed": "-1"}, "seed"),
        ({"seed": "4.88256e+18"}, "seed must be a whole number, 0 or more, or its digits"),
        ({"seed": 2.0**53}, "seed.*may have been rounded"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        qsym.simulate(model(), **settings)


def test_a_population_that_cannot_fit_is_refused_with_the_estimate():
    with pytest.raises(TooLargeError, match=r"needs about 33,016\.0 GB"):
        qsym.simulate(model([10] * 2000, finite_length=True), population=10**9)
