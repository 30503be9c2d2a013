"""The simulator against a literal one and against the theory. Limits are 4 standard errors."""

import math

import numpy as np
import pytest

import qsym
from reference import literal
from support import FINITE_VALUES, INF, mean_and_error, model, plain


def simulated(example, **settings):
    return mean_and_error(qsym.simulate(example, seed=1, **settings)["mean_fitness"])


@pytest.mark.filterwarnings("ignore::qsym.DriftWarning")
@pytest.mark.parametrize(
    "example",
    [
        model([3, 2], mu=2.5, alphabet=2),
        model([2, 2, 2], 1, repair=0, tolerance=INF, segregation="immortal", alphabet=2),
        model([2, 2, 2], 1, repair=0, tolerance=INF, segregation="random", alphabet=2),
        model([4, 2], [1, 2], mu=1.5, repair=0.5, tolerance=[1, 0], segregation="immortal"),
        model([2], 2, mu=2, repair=0.4, tolerance=1, segregation=0.8, landscape=[1, 3, 7]),
    ],
)
def test_against_real_sequences_in_the_same_small_population(example):
    example, settings = example.replace(finite_length=True), {"population": 30, "duration": 3, "burn_in": 1}
    slow, slow_error = mean_and_error([literal.simulate(**plain(example), **settings, seed=s) for s in range(400)])
    fast, fast_error = simulated(example, replicates=2000, **settings)
    assert slow_error < 0.025 * slow
    assert abs(fast - slow) < 4 * math.hypot(slow_error, fast_error)


@pytest.mark.parametrize("copies", [1, 2, 5])
@pytest.mark.parametrize("share", [0.3, 0.6, 1.5])
def test_ten_thousand_cells_are_within_one_percent_of_equation_27(copies, share):
    mu = share * 2 * copies * math.log(20 / 11)
    mean, error = simulated(model(copies=copies, mu=mu), population=10_000, duration=60, replicates=2)
    assert mean == pytest.approx(max(1, 10 * (2 * math.exp(-mu / copies / 2) - 1)), rel=0.01)
    assert error < 0.003 * mean


@pytest.mark.parametrize("repair", [0, 0.5, 1])
@pytest.mark.parametrize("segregation", ["random", 0.8, "immortal"])
def test_within_one_percent_of_the_closed_form(repair, segregation):
    example = model([30, 10], [1, 3], mu=0.7, repair=repair, segregation=segregation, tolerance=[0, 1])
    mean, _ = simulated(example, population=10_000, duration=50, replicates=2)
    assert mean == pytest.approx(qsym.mean_fitness(example), rel=0.01)


def test_spare_copies_persist_under_immortal_strands():
    example, population = model([1, 1], k=100, repair=0, segregation="immortal"), 400_000
    assert qsym.retained_copies(example) == (2, 2)
    assert population * qsym.steady_state(example)[0, 0] > 1000  # too many for the ratchet
    mean, _ = simulated(example, population=population, duration=4, burn_in=2, replicates=2)
    assert mean == pytest.approx(qsym.mean_fitness(example), rel=0.01)
    assert mean > 1.1 * qsym.mean_fitness(example.replace(segregation="random"))


@pytest.mark.parametrize(("example", "expected"), FINITE_VALUES)
def test_finite_length_within_the_standard_error(example, expected):
    # The bias of a finite population falls as 1/N and the error as 1/√N, so many cells and short runs.
    mean, error = simulated(example, population=20_000, duration=24, burn_in=14, replicates=12)
    assert error < 0.003 * expected
    assert abs(mean - expected) < 4 * error


@pytest.mark.filterwarnings("ignore::qsym.DriftWarning")
@pytest.mark.parametrize(
    "example",
    [
        model([1, 5], [70, 2], mu=40, repair=0.3, tolerance=[0, 1], segregation=0.7),
        model([1, 2], [66, 1], mu=20, repair=0.3, segregation=0.7, finite_length=True, alphabet=2),
        model([1, 2], [65, 2], mu=6, repair=0.5, landscape=lambda w: (1 + w[0] / 20) * (1 + w[1] ** 2)),
        model(
            [2, 3], mu=2, repair=0.2, segregation="immortal", landscape=np.array([[9, 1, 3], [0.1, 7, 2], [5, 4, 6]])
        ),
    ],
)
def test_the_time_course_with_many_chromosomes_and_any_landscape(example):
    run = qsym.simulate(example, population=20_000, duration=1.5, replicates=16, seed=1)
    traces = run["fitness_trace"].isel(time=[20, 70, 200])
    for trace, expected in zip(traces.T, qsym.trajectory(example, traces["time"])["mean_fitness"], strict=True):
        mean, error = mean_and_error(trace)
        assert abs(mean - expected) < 4 * error < 0.02 * expected


def test_many_groups_beyond_one_word():
    example = model(list(range(50, 150)), 1, mu=0.6, repair=0.5, segregation="immortal", tolerance=1)
    mean, _ = simulated(example, population=10_000, duration=20, replicates=2)
    assert mean == pytest.approx(qsym.mean_fitness(example), rel=0.01)


def test_births_are_a_poisson_process_of_two_per_division():
    births = qsym.simulate(model(mu=0), population=3, duration=5, replicates=4000, seed=1)["births"].values
    assert not (births % 2).any()
    mean, error = mean_and_error(births / 2)
    assert abs(mean - 150) < 4 * error
    spread, spread_error = mean_and_error((births / 2 - 150) ** 2)
    assert abs(spread - 150) < 4 * spread_error
