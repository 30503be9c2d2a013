"""`lineage` against published values, its sympy form, a dense chain and one literal cell."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings

import qsym
from qsym import Karyotype, Model, Schedule, symbolic
from reference import fates, literal
from support import INF, model, plain, schedules, small_models

HUMAN = Model(Karyotype.preset("human", sex="XX"), epsilon=1e-10)


def test_the_published_values():
    assert qsym.lineage(HUMAN, 50)["viable"].item() == pytest.approx(0.1248086497, abs=1e-9)
    protected = HUMAN.replace(repair=0, segregation=0.98, tolerance=INF)
    assert qsym.lineage(protected, 50)["viable"].item() == pytest.approx(0.9956368226, abs=1e-9)


@settings(max_examples=40)
@given(schedules(small_models([([3, 1], [2, 1]), ([2], [3])]), [1, 4]))
def test_against_a_dense_chain_over_every_fate(schedule):
    start, divisions = [2, 1][: len(schedule.karyotype.copies)], [6, 0, 1, 2, 4, 5]
    line, stages = qsym.lineage(schedule, divisions, start), {time: plain(each) for time, each in schedule.items()}
    expected = fates.lineage(stages, start, 6)
    for n in divisions:
        viable, shares, _ = expected[n]
        assert line["viable"].sel(division=n).item() == pytest.approx(viable, rel=1e-9)
        np.testing.assert_allclose(line["viable_copies"].sel(division=n), shares, atol=1e-10)


@pytest.mark.parametrize(("mu", "divisions"), [(1, 7), (1e-9, 10**9), (1e-6, 10**9)])
def test_the_numbers_are_the_sympy_expression(mu, divisions):
    case = model([3, 1], [2, 3], mu=mu, repair=0.25, segregation=0.75, tolerance=1)
    chance = symbolic.lineage(case.karyotype, segregation=symbolic.p, tolerance=1, start=[1, 3])
    exact = chance.evalf(30, subs=symbolic.values(case) | {symbolic.generation: divisions}, maxn=2000)
    assert qsym.lineage(case, divisions, [1, 3])["viable"].item() == pytest.approx(float(exact), rel=1e-11, abs=0)


def test_a_chance_too_small_for_a_float_still_has_its_counts():
    line = qsym.lineage(HUMAN, 10**9)
    assert line["viable"] == 0
    assert (line["viable_copies"].sel(count=1) == 1).all()
    assert qsym.lineage(HUMAN, [0, 3], {"chrX": 0})["viable_copies"].isnull().all()


def test_against_one_cell_of_real_sequences():
    base = model([3, 2], [2, 1], mu=1.2, repair=0.3, segregation=0.9, tolerance=[1, 0], finite_length=True, alphabet=2)
    schedule = Schedule({0: base, 2: base.replace(mu=3, repair=1, segregation=0.5), 3: base.replace(segregation=1)})
    rules, rng = [(each.epsilon, each.repair, each.p) for each in map(schedule.at, range(8))], random.Random(1)
    fixed = {name: plain(base)[name] for name in ("lengths", "copies", "tolerances", "alphabet")}
    counts = np.array([literal.follow_one_cell(**fixed, rules=rules, rng=rng) for _ in range(6000)])
    line = qsym.lineage(schedule, range(1, 9))
    both = line["viable"] * line["viable_copies"].sel(group="chr1", count=2)
    for found, chance in ((counts.all(axis=2), line["viable"]), (counts.all(axis=2) & (counts[..., 0] == 2), both)):
        assert (abs(found.mean(axis=0) - chance) < 4 * np.sqrt(chance * (1 - chance) / len(found))).all()


def test_at_finite_length_a_line_ends_as_a_random_sequence_whatever_its_start():
    line = qsym.lineage(model([3, 2], finite_length=True, epsilon=1e-5), [1, 10**9], start=[0, 1])
    back = 1e-5 / 6  # one given wrong base is fixed in both strands
    assert line["viable"].values == pytest.approx([2 * back, (1 - (1 - 4**-3) ** 2) * (1 - (1 - 4**-2) ** 2)], rel=1e-4)


def test_real_lengths_are_as_good_as_infinite():
    finite = qsym.lineage(HUMAN.replace(finite_length=True), 50)["viable"].item()
    assert finite == pytest.approx(0.1248086497, abs=1e-7)


@pytest.mark.parametrize("divisions", [-1, [1.5], math.inf, 1e16, [], "ten"])
def test_bad_divisions_are_named(divisions):
    with pytest.raises((ValueError, TypeError), match="divisions must be"):
        qsym.lineage(HUMAN, divisions)
