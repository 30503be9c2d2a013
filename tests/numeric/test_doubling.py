"""Dosage, doubling and whole generations in the theory: known values, and a dense matrix over every fate."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qsym
from qsym import Schedule
from reference import fates
from support import INF, TUMOUR, model, plain

SMALL = model(
    [30, 10], [2, 1], k=2, mu=0.4, repair=0.3, segregation="immortal", lethal=True, missegregation=0.1, max_copies=4
).replace(dosage=1.5, doubling=0.05)
MUTATING = TUMOUR.replace(doubling=0.001, epsilon=1e-10)
SHARES = ("viable_copies", "copies", "doubled")
CENSUS = ("mean_fitness", "viable", "log_growth", *SHARES)


def tolerance(result):
    return max(result.attrs.get("error", 0), 1e-9)


@pytest.mark.parametrize(
    ("case", "clock", "expected"),
    [
        (TUMOUR, {"divisions": 30}, (0.9960707088, 20.7642765170, None, 46.0603172152)),
        (TUMOUR.replace(dosage=10), {"divisions": 30}, (0.7881739959, 18.0649353002, None, 45.9991124651)),
        (TUMOUR.replace(doubling=0.004), {"divisions": 30}, (0.9920361659, 20.7035424725, 0.0577706827, 48.7157366975)),
        (MUTATING, {"divisions": 100}, (0.8631892488, 62.9082802251, 0.7741107379, 83.1997058276)),
        (MUTATING, {"times": 50}, (0.8597237576, 43.8502175583, 0.6739825284, 78.4980072920)),
        (MUTATING.replace(dosage=1), {"divisions": 100}, (0.4599565904, 46.2559334121, 0.0712675588, 51.6659480533)),
        (SMALL, {"times": 3}, (0.4069222741, 1.8804642681, 0.1082384987, 3.7451357042)),
        (SMALL, {"divisions": 7}, (0.3922009793, 1.9846845847, 0.1142652571, 3.7651774215)),
    ],
)
def test_the_known_censuses(case, clock, expected):
    course = qsym.census(case, **clock)
    doubled = course["doubled"].item() if "doubled" in course else None
    chromosomes = (course["copies"] * course["count"]).sum().item()
    found = (course["mean_fitness"].item(), course["log_growth"].item(), doubled, chromosomes)
    assert found == pytest.approx(expected, abs=tolerance(course))


@pytest.mark.parametrize(
    ("case", "expected"),
    [(TUMOUR.replace(dosage=10), 0.7852651286), (MUTATING.replace(dosage=1), 0.3962656051), (SMALL, 0.3187147731)],
)
def test_the_known_steady_states(case, expected):
    course = qsym.census(case, INF)
    assert qsym.mean_fitness(case) == pytest.approx(expected, abs=1e-9)
    assert course["mean_fitness"].item() == pytest.approx(expected, abs=tolerance(course))


def test_without_dosage_the_doubled_cells_take_over_at_no_greater_rate():
    course = qsym.census(TUMOUR.replace(doubling=0.004), INF)
    assert course["doubled"].item() == pytest.approx(1, abs=1e-9)
    assert course["mean_fitness"].item() == pytest.approx((1 - 0.004) * (1 + 0.9766019755) - 1, abs=1e-9)


# Lengths, copies and max_copies. A failure overflows the last two from the founder, and the others only after a gain.
SHAPES = [([3, 1], [1, 1], 2), ([2], [2], 4), ([2], [1], 3), ([3, 1], [2, 1], 2), ([2], [2], 3)]


@st.composite
def cases(draw, changes=((), (1, 3)), copies_change=True):
    """A schedule whose later stages begin at one of `changes`, and a founder that may be damaged."""
    slips, lesions = copies_change and draw(st.booleans()), draw(st.booleans())
    lengths, copies, most = draw(st.sampled_from(SHAPES if slips else [([3, 1], [2, 1], 4), *SHAPES]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def one_of(*options):
        return options[rng.integers(len(options))]

    fixed = {"tolerance": [one_of(0, 1, INF) for _ in lengths], "lethal": True, "max_copies": most}
    stages = {
        time: model(
            lengths,
            copies,
            k=rng.uniform(0.3, 4),
            mu=one_of(rng.uniform(0.05, 2), rng.uniform(0.05, 0.3), 0),
            repair=one_of(rng.random(), rng.random(), 0, 1) if lesions else 1,
            segregation=one_of(0.5, 1, rng.uniform(0.5, 1)),
            missegregation=slips * one_of(rng.uniform(0.01, 0.5), rng.random(len(lengths)), 0),
            survival=one_of(None, rng.uniform(0.3, 1, (len(lengths), most + 1))),
            dosage=one_of(rng.uniform(0.1, 1), rng.uniform(1, 5), 0),
            doubling=copies_change * one_of(*rng.uniform(0.01, 0.5, 4), 0, 0, 1),
            **fixed,
        )
        for time in [0, *draw(st.sampled_from(changes))]
    }
    return Schedule(stages), [one_of(n, max(n - 1, 1)) for n in copies]


def stages_of(schedule):
    return {time: plain(each) for time, each in schedule.items()}


def assert_agrees(point, names, expected, allowed):
    """The reference gives `doubled` last, and only if some stage can double. So must the package."""
    names = names[: len(expected)]
    assert ("doubled" in point) == ("doubled" in names)
    for name, value in zip(names, expected, strict=True):
        np.testing.assert_allclose(point[name], value, rtol=0, atol=allowed, err_msg=name)


@settings(max_examples=40)
@given(cases(changes=((), (0.7, 2))))
def test_a_census_in_time(case):
    (schedule, start), times = case, [0, 0.4, 0.7, 2.5]
    course = qsym.census(schedule, times, start)
    for time, expected in zip(times, fates.census(stages_of(schedule), start, times), strict=True):
        assert_agrees(course.sel(time=time), CENSUS, expected, tolerance(course))


@settings(max_examples=50)
@given(cases())
def test_a_census_by_generations(case):
    (schedule, start), divisions = case, [6, 0, 1, 2, 3, 4]
    course = qsym.census(schedule, divisions=divisions, start=start)
    expected = fates.generations(stages_of(schedule), start, 6)
    assert course["division"].values.tolist() == divisions
    for n in divisions:
        if n < len(expected):
            assert_agrees(course.sel(division=n), CENSUS, expected[n], tolerance(course))
        else:
            assert course["log_growth"].sel(division=n) == -INF


@settings(max_examples=40)
@given(cases())
def test_a_lineage(case):
    schedule, start = case
    line = qsym.lineage(schedule, range(6), start)
    for n, expected in enumerate(fates.lineage(stages_of(schedule), start, 5)):
        assert_agrees(line.sel(division=n), ("viable", *SHARES), expected, 1e-9)


@settings(max_examples=50)
@given(cases(changes=[()]))
def test_the_steady_state_of_a_census(case):
    schedule, start = case
    course = qsym.census(schedule[0], INF, start).isel(time=0)
    fitness, *shares = fates.steady_state(stages_of(schedule), start)
    assert course["mean_fitness"].item() == pytest.approx(fitness, abs=tolerance(course))
    assert_agrees(course, SHARES, shares, 1e-6)  # the reference's own accuracy


def long_run_growth(each):
    return fates.steady_state({0: plain(each)}, each.karyotype.copies)[0]


@settings(max_examples=40)
@given(cases(changes=[()]))
def test_the_mean_fitness(case):
    each = case[0][0]
    assert qsym.mean_fitness(each) == pytest.approx(long_run_growth(each), abs=1e-9)


@pytest.mark.parametrize(("of", "greatest"), [("mu", 30), ("missegregation", 1)])
@settings(max_examples=12)
@given(case=cases(changes=[()]).filter(lambda case: case[0][0].max_copies < 4))
def test_growth_ends_at_the_error_threshold(of, greatest, case):
    # Random survival factors leave few models that grow at all.
    each = case[0][0].replace(survival=None)
    threshold = qsym.error_threshold(each, of=of)
    if threshold == INF:
        assert long_run_growth(each.replace(**{of: greatest})) > -1e-9
        return
    if threshold > 0:
        assert long_run_growth(each.replace(**{of: threshold})) == pytest.approx(0, abs=1e-9)
    for share in (0.001, 0.3):
        assert long_run_growth(each.replace(**{of: threshold + share * (greatest - threshold)})) < 0


def joint_shares(cells, x, copies):
    """By each group's copies that are not viable."""
    joint = np.zeros([n + 1 for n in copies])
    np.add.at(joint, tuple((copies - cells.viable_copies).T), x / x.sum())
    return joint


@settings(max_examples=25)
@given(cases(changes=((), (0.7, 2)), copies_change=False))
def test_a_trajectory_with_dosage(case):
    (schedule, start), times = case, [0, 0.4, 2.5]
    course, stages, copies = qsym.trajectory(schedule, times, start), stages_of(schedule), schedule.karyotype.copies
    cells = fates.Cells(stages)
    generators = {begin: cells.generator(stage) for begin, stage in stages.items()}
    for time, (fitness, *_) in zip(times, fates.census(stages, start, times), strict=True):
        expected = joint_shares(cells, fates.evolved(cells.founder(copies, start), generators, time), copies)
        assert_agrees(course.sel(time=time), ("mean_fitness", "fraction"), (fitness, expected), 1e-9)


@settings(max_examples=25)
@given(cases(changes=[()], copies_change=False))
def test_the_joint_steady_state_with_dosage(case):
    each = case[0][0]
    cells, _, x = fates.limit({0: plain(each)}, each.karyotype.copies)
    np.testing.assert_allclose(qsym.steady_state(each), joint_shares(cells, x, each.karyotype.copies), atol=1e-6)


FAITHFUL = model([3, 1], [2, 1], k=2, mu=0, lethal=True, max_copies=4)


def test_if_every_division_fails_there_is_one_doubled_cell_and_then_none():
    case = FAITHFUL.replace(doubling=1)
    course = qsym.census(case, divisions=[0, 1, 2])
    assert course["log_growth"].values == pytest.approx([0, 0, -INF])
    assert course["mean_fitness"].values[:2] == pytest.approx([0, -2])
    assert course["doubled"].values[:2] == pytest.approx([0, 1])
    assert course["copies"].sel(division=1).values == pytest.approx(np.eye(5)[[4, 2]])
    assert qsym.lineage(case, [0, 1, 2])["viable"].values == pytest.approx([1, 1, 0])
    assert qsym.mean_fitness(case) == pytest.approx(-2)
    # In time the founder is left with chance exp(-kt), and its one cell with chance kt exp(-kt).
    later = qsym.census(case, 1.5)
    assert (later["doubled"].item(), later["log_growth"].item()) == pytest.approx((3 / 4, math.log(4) - 3))


def test_if_every_division_fails_the_last_cells_are_doubled():
    # The doubled share is kt/(1 + kt).
    assert qsym.census(FAITHFUL.replace(doubling=1), INF)["doubled"].item() == pytest.approx(1)


def test_a_failure_that_overflows_max_copies_is_a_death():
    case = FAITHFUL.replace(doubling=0.25, max_copies=3)
    course = qsym.census(case, divisions=5)
    assert course["doubled"].item() == 0
    assert course["log_growth"].item() == pytest.approx(5 * math.log(1.5))
    assert qsym.census(case, INF)["doubled"].item() == 0
    assert qsym.mean_fitness(case) == pytest.approx(1)


def test_a_damaged_founder_is_unbalanced_against_the_karyotype():
    # It lacks half of chr1, which is 6/7 of the genome, and so do all its descendants.
    case, daughters = FAITHFUL.replace(dosage=1.5), 2 * math.exp(-1.5 * 6 / 7 / 2)
    for clock in ({"divisions": [0, 3]}, {"times": [0, 3, INF]}):
        fitness = qsym.census(case, **clock, start=[1, 1])["mean_fitness"].values
        assert fitness == pytest.approx(2 * (daughters - 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model(dosage=1), "dosage needs lethal=True"),
        (lambda: model(doubling=0.1), "doubling needs lethal=True"),
        (lambda: model(lethal=True, finite_length=True, dosage=1), "dosage does not combine with finite_length"),
        (lambda: model(lethal=True, finite_length=True, doubling=0.1), "doubling does not combine with finite_length"),
        (lambda: qsym.census(model(), divisions=3), "divisions.*lethal=True"),
        (lambda: qsym.census(SMALL, 1, divisions=3), "times.*divisions|divisions.*times"),
        (lambda: qsym.census(SMALL), "times.*divisions|divisions.*times"),
        (lambda: qsym.census(SMALL, divisions=2.5), "divisions.*whole"),
        (lambda: qsym.census(SMALL, divisions=[1, -1]), "divisions"),
        (lambda: qsym.steady_state(FAITHFUL.replace(doubling=0.1)), "copy numbers.*qsym.census"),
        (lambda: qsym.trajectory(FAITHFUL.replace(doubling=0.1), 1), "copy numbers.*qsym.census"),
    ],
)
def test_what_cannot_be_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
