"""Sweeps over dosage and doubling, and by generations. Limits are 4 standard errors."""

import pytest
import xarray as xr

import qsym
from support import assert_within_errors, model

RULES = {"k": 2, "mu": 0.4, "repair": 0.3, "segregation": "immortal", "missegregation": 0.1, "max_copies": 4}
SMALL = model([30, 10], [2, 1], **RULES, lethal=True, dosage=1.5, doubling=0.05)


@pytest.mark.filterwarnings("ignore::qsym.DriftWarning")
def test_a_sweep_by_generations_reaches_the_steady_state_and_replays(tmp_path):
    axes = {"dosage": [0.5, 1.5], "doubling": [0.01, 0.05]}
    settings = {"divisions": 100, "burn_in": 70, "population": 6_000, "replicates": 12, "seed": 1}
    grid = qsym.sweep(SMALL, axes, simulate=settings, store=tmp_path / "store")
    assert grid["mean_fitness"].sel(dosage=1.5, doubling=0.05) == pytest.approx(0.3187147731, abs=1e-9)
    assert_within_errors(grid["simulated_mean_fitness"], grid["mean_fitness"], precision=0.01)
    assert len(set(grid["point_seed"].values.flat)) == 4

    again = qsym.replay(grid, dosage=0.5, doubling=0.05, replicate=3)
    assert again["mean_fitness"].item() == grid["simulated_mean_fitness"][0, 1, 3] and again.sizes["division"] == 101
    xr.testing.assert_identical(qsym.sweep(SMALL, axes, simulate=settings, store=tmp_path / "store"), grid)
    with pytest.raises(ValueError, match=r"other parameters \(divisions\)"):
        qsym.sweep(SMALL, axes, simulate=settings | {"divisions": 101}, store=tmp_path / "store")


def test_too_few_generations_are_not_called_settled():
    with pytest.warns(qsym.DriftWarning, match="use more divisions"):
        grid = qsym.sweep(SMALL, {"dosage": [1]}, simulate={"divisions": 5, "seed": 1})
    assert not grid["settled"].any()


def test_a_sweep_by_generations_says_that_it_needs_lethal():
    with pytest.raises(ValueError, match="divisions needs lethal=True"):
        qsym.sweep(model(), {"mu": [1]}, simulate={"divisions": 5})
