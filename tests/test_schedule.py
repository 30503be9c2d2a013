"""Schedules: their checks, their theory against a dense generator, and the simulator through a change."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import qsym
from qsym import Karyotype, Model, Schedule
from qsym.numeric.factored import compressed
from reference import fates
from support import TUMOUR, assert_within_errors, model, plain, schedules, small_models

SHAPES = [([3, 1], [2, 1]), ([2], [3]), ([1, 2, 3], [1, 1, 2])]
HUMAN = Model(Karyotype.preset("human", sex="XX"), mu=0.5)
BASE = model([30, 10], [2, 3], mu=0.5, repair=0.5, tolerance=1)
PULSE = Schedule({0: BASE, 1: BASE.replace(mu=4), 1.5: BASE})
TIMES = [0.05, 0.1, 0.3, 0.35, 0.6]


def test_the_published_pulse():
    course = qsym.census(PULSE, 3)
    assert [course["mean_fitness"].item(), course["log_growth"].item()] == pytest.approx(
        [7.9668013793, 20.8423533717], abs=1e-9
    )


@settings(max_examples=40)
@given(schedules(small_models(SHAPES), [0.1, 0.3]), st.booleans())
def test_against_a_dense_generator_over_every_fate(schedule, is_damaged):
    start = [max(n - is_damaged, 1) for n in schedule.karyotype.copies]
    course, stages = qsym.census(schedule, TIMES, start), {time: plain(each) for time, each in schedule.items()}
    for time, values in zip(TIMES, fates.census(stages, start, TIMES), strict=True):
        for name, value in zip(course, values, strict=True):
            np.testing.assert_allclose(course[name].sel(time=time), value, rtol=1e-9, atol=1e-11, err_msg=name)
    np.testing.assert_allclose(
        qsym.trajectory(schedule, TIMES[::-1], start)["mean_fitness"], course["mean_fitness"][::-1]
    )


@settings(max_examples=30)
@given(
    st.booleans().flatmap(
        lambda finite: schedules(
            small_models([([3, 1, 2], [2, 2, 1])], finite).map(lambda m: m.replace(landscape=None)), [0.1, 0.3]
        )
    )
)
def test_the_compressed_solver_is_the_whole_distribution(schedule):
    whole = qsym.census(schedule, TIMES)
    found = compressed.census(schedule.stages(TIMES[-1]), schedule.karyotype.copies, np.array(TIMES))
    assert np.abs(found.mean_fitness - whole["mean_fitness"]).max() < found.error
    np.testing.assert_allclose(found.log_growth, whole["log_growth"], atol=1e-5)
    np.testing.assert_allclose(found.viable_copies, whole["viable_copies"], atol=1e-5)


def test_pulses_on_the_human_karyotype_against_a_sum_over_generations():
    pulses = Schedule({time / 2: HUMAN.replace(mu=3) if time % 2 else HUMAN for time in range(8)})
    course = qsym.census(pulses, 4)
    # With perfect repair only the number of generations under each rate matters, and each is a Poisson count.
    n = np.arange(150)
    sizes = np.exp(n * math.log(2 * 20) - 20 - np.append(0, np.log(n[1:]).cumsum()))
    dose = (0.5 * n[:, None] + 3 * n)[..., None] * HUMAN.karyotype.alphas / 2
    viable = sizes @ (1 - np.expm1(-dose) ** 2).prod(axis=2) @ sizes
    assert (course["viable"] * np.exp(course["log_growth"])).item() == pytest.approx(viable, rel=1e-6)


@pytest.mark.filterwarnings("ignore::qsym.DriftWarning")
@pytest.mark.parametrize("times", [[0], [0, 1, 2]])
def test_a_schedule_of_one_model_is_that_model(times):
    same = Schedule(dict.fromkeys(times, BASE))
    xr.testing.assert_equal(qsym.simulate(same, duration=9, seed=1), qsym.simulate(BASE, duration=9, seed=1))
    for solve in (qsym.census, qsym.trajectory, qsym.lineage):
        xr.testing.assert_equal(solve(same, [0, 3]), solve(BASE, [0, 3]))


LESIONS = model([6, 4], mu=2, repair=0, segregation="immortal", tolerance=1)
FINITE = LESIONS.replace(finite_length=True)
HILLS = LESIONS.replace(landscape=[[1, 2, 1], [2, 9, 4], [1, 3, 12]])


@pytest.mark.parametrize(
    "schedule",
    [
        PULSE,
        Schedule({0: HUMAN, 1: HUMAN.replace(mu=6, k=4), 1.5: HUMAN}),
        Schedule({0: LESIONS.replace(segregation=0.5), 1: LESIONS.replace(repair=1, mu=0.1), 1.5: LESIONS}),
        Schedule({0: FINITE.replace(mu=0), 1: FINITE, 1.5: FINITE.replace(mu=0.1, k=3)}),
        Schedule({0: HILLS, 1: HILLS.replace(landscape=np.flip(HILLS.landscape)), 1.5: HILLS.replace(mu=0.2)}),
    ],
)
def test_simulation_follows_the_theory_through_a_pulse(schedule):
    run = qsym.simulate(schedule, population=30_000, duration=2, replicates=24, seed=1).isel(time=[100, 105, 150, 200])
    assert_within_errors(run["fitness_trace"], qsym.census(schedule, run["time"])["mean_fitness"], precision=0.01)


@pytest.mark.parametrize("finite_length", [False, True])
def test_mismatches_drawn_ahead_do_not_cross_a_change(finite_length):
    calm = model([1000], 1, mu=0, k=2, finite_length=finite_length)
    storm, settings = calm.replace(mu=200), {"population": 1, "duration": 40, "replicates": 400, "seed": 1}
    loss = qsym.simulate(Schedule({0: calm, 1: storm, 1.1: calm}), **settings)["loss_time"]
    assert 1 < loss.min() < loss.max() < 1.1
    chance = -math.expm1(-0.2)  # of a division within the storm
    assert abs(loss.count() / 400 - chance) < 4 * math.sqrt(chance * (1 - chance) / 400)


@pytest.mark.parametrize("karyotype", [HUMAN.karyotype, Karyotype([3e9, 1e9], 2)])
def test_times_before_the_stage_that_first_changes_copies(karyotype):
    calm = TUMOUR.replace(karyotype=karyotype, missegregation=0, epsilon=1e-11)
    early = {0: calm, 5: calm.replace(epsilon=1e-10)}
    whole = Schedule(early | {20: calm.replace(missegregation=0.05)})

    def simulate(process, duration):
        return qsym.simulate(process, duration=duration, population=20, seed=1, census=True, sample=3)

    for solve in (qsym.census, qsym.lineage, simulate):
        found = solve(whole, 10)
        assert found.sizes["count"] == 9
        xr.testing.assert_allclose(found.isel(count=slice(3)), solve(Schedule(early), 10))


def test_a_schedule_is_saved_replayed_shown_and_shaded(tmp_path):
    schedule = Schedule({0: BASE, 1: BASE.replace(epsilon=0.1, segregation=0.9), 1.5: BASE})
    run = qsym.simulate(schedule, population=50, duration=3, replicates=2, seed=1, census=True)
    qsym.save(run, tmp_path / "run.nc")
    loaded = qsym.load(tmp_path / "run.nc")
    assert qsym.model_of(loaded) == schedule == qsym.model_of(qsym.census(schedule, 1)["viable"])
    xr.testing.assert_identical(qsym.replay(loaded, replicate=1), run.sel(replicate=[1]))
    with xr.open_dataset(tmp_path / "run.nc") as plain_file:
        assert plain_file.attrs["qsym_format_version"] == 2
    assert schedule._repr_html_().count("<tr>") == 4
    ax = qsym.plot.traces(run, ax=qsym.plot.census(run))
    assert [(patch.get_x(), patch.get_width()) for patch in ax.patches] == [(1, 0.5)]
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Schedule({1: BASE}), "model for time 0"),
        (lambda: Schedule({0: BASE, -1: BASE}), "schedule's time must be"),
        (lambda: Schedule([BASE]), "dict from times to models"),
        (lambda: Schedule({0: BASE, 1: "mutagen"}), "model at time 1 must be a qsym.Model"),
        (lambda: Schedule({0: BASE, 2: BASE.replace(tolerance=0)}), "times 0 and 2 differ in tolerance"),
        (lambda: Schedule({0: BASE, 2: BASE.replace(finite_length=True, alphabet=2)}), "finite_length and alphabet"),
        (lambda: Schedule({0: LESIONS, 2: HILLS}), "differ in having a landscape"),
        (lambda: Schedule({0: BASE, 2: BASE.replace(karyotype=Karyotype([1, 1]))}), "differ in karyotype"),
        (lambda: qsym.census(PULSE, math.inf), "Schedule has no steady state"),
        (lambda: qsym.mean_fitness(PULSE), "Schedule has no steady state"),
        (lambda: qsym.steady_state(PULSE), "Schedule has no steady state"),
        (lambda: qsym.sweep(PULSE, {"mu": [1]}), "Schedule has no steady state"),
        (lambda: qsym.lineage(PULSE, 3), "whole number of divisions, not 1.5"),
    ],
)
def test_what_a_schedule_cannot_be_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
