"""Replicates that part ways or collapse are never averaged in silence."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import qsym
from qsym import DriftWarning
from qsym.simulation.jobs.settling import drift
from support import model

EDGE = model([10], 1, mu=1.1)


def test_the_warning_says_how_many_collapsed_and_when():
    with pytest.warns(DriftWarning, match="5 of 8 replicates lost every viable cell") as caught:
        run = qsym.simulate(EDGE, seed=1)
    assert f"from {run['loss_time'].min():.4g} to {run['loss_time'].max():.4g}" in str(caught[0].message)


@pytest.mark.parametrize("replicates", [1, 8])
def test_every_seed_with_a_mixed_average_warns(replicates):
    mixed = 0
    for seed in range(20):
        with warnings.catch_warnings(record=True, action="always") as caught:
            run = qsym.simulate(EDGE, replicates=replicates, seed=seed)
        if run["loss_time"].notnull().any() and not (run["loss_time"] <= run.attrs["burn_in"]).all():
            mixed += 1
            assert "lost every viable cell" in str(caught[0].message)
    assert mixed >= 5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_replicates_that_lose_the_best_class_alone_have_parted(seed):
    ratchet = model([1], 2, mu=0.5, landscape=[1, 5, 10])
    with pytest.warns(DriftWarning, match=r"\d of 8 replicates stood at .* and the others at"):
        run = qsym.simulate(ratchet, population=150, seed=seed)
    assert run["loss_time"].isnull().all()


@pytest.mark.parametrize(
    "case",
    [
        model(mu=0.5),
        model(mu=4),
        model([3], 1, mu=2.5, finite_length=True),
        model(copies=1, mu=0.5, landscape=[[1, 10], [10, 10]]),
        model(k=1, lethal=True),
        model(k=1, mu=6, lethal=True),
    ],
)
def test_settled_runs_do_not_warn(case):
    for seed in range(5):
        with warnings.catch_warnings(record=True, action="always") as caught:
            qsym.simulate(case, population=300, seed=seed)
        assert caught == []


def test_a_sweep_and_its_figure_mark_the_point():
    with pytest.warns(DriftWarning, match="1 of 3 points have not settled.*collapsed or parted"):
        grid = qsym.sweep(EDGE, {"mu": [0.5, 1.1, 2]}, simulate={"seed": 1})
    lost = int(grid["loss_time"][1].count())
    assert grid["parted"].values.tolist() == [0, lost, 0]
    assert grid["settled"].values.tolist() == [True, False, True]
    (crosses,) = [line for line in qsym.plot.simulations(grid).lines if line.get_marker() == "x"]
    np.testing.assert_array_equal(crosses.get_ydata(), grid["simulated_mean_fitness"][1])
    plt.close("all")


def test_a_collapse_counts_though_viable_cells_had_once_come_back():
    with pytest.warns(DriftWarning, match="1 of 8 replicates lost every viable cell"):
        qsym.simulate(model(k=30, mu=1.6, repair=0, segregation="immortal"), population=100, duration=100, seed=1)


def test_a_run_that_died_does_not_hide_the_drift_of_the_others():
    lethal, falling = model(k=1, mu=0, lethal=True), np.tile(np.linspace(1, 0.5, 8), (3, 1))
    assert "still moved" in drift(lethal, 10, np.vstack([falling, np.full(8, np.nan)]))
    assert drift(lethal, 10, falling * np.nan) is None
