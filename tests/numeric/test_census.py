"""`census`: every solver against published values, the whole distribution and independent references."""

import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qsym
from qsym import Karyotype, Model, symbolic
from qsym.numeric.division import group
from qsym.numeric.factored import compressed, product
from qsym.numeric.factored.compressed import steady, tensor_train
from qsym.numeric.whole import time_course
from qsym.schedule import Stage
from reference import dense, lumped
from support import INF, model, plain, small_models

HUMAN = Karyotype.preset("human", sex="XX")
SHAPES = [([3, 1, 2], [2, 2, 1]), ([2, 3], [3, 2]), ([1, 2, 3, 1], [2, 1, 2, 2]), ([4], [3])]


def starts(case):
    return st.tuples(*(st.sampled_from([n, n, max(n - 1, 1)]) for n in case.karyotype.copies))


def test_the_published_human_census():
    course = qsym.census(Model(HUMAN, epsilon=1e-10), [0, 5]).sel(time=5)
    found = [course[name].item() for name in ("mean_fitness", "viable", "log_growth")]
    assert found == pytest.approx([8.1532797987, 0.7948088665, 44.1766547476], abs=1e-9)
    assert course["viable_copies"].sel(group="chr1").values == pytest.approx([0, 0.8048580145, 0.1951419855], abs=1e-9)
    assert (course["copies"] == [0, 0, 1]).all()
    assert (course.attrs["error"], course.attrs["method"]) == (0, "product form")


@pytest.mark.parametrize(
    ("rules", "values"),
    [
        ({"repair": 0.5}, [5.8190242887, 4.4836690966, 4.2443383258]),
        # The class that wins here is rarer than 1e-20, and rounding it away gives 3.34.
        ({"repair": 0, "segregation": "immortal"}, [5.5522243749, 4.1739611401, 3.6042576017]),
    ],
)
def test_the_published_values_of_23_equal_groups(rules, values):
    course = qsym.census(model([1] * 23, **rules), [5, 20, 200])
    assert np.abs(course["mean_fitness"].values - values).max() < course.attrs["error"] <= 1e-6


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_the_estimated_error_covers_the_true_one_at_23_groups(seed):
    rng = np.random.default_rng(seed)
    rules = {"k": rng.uniform(2, 12), "mu": rng.uniform(0.1, 3), "repair": rng.random(), "tolerance": rng.integers(2)}
    p, times = rng.choice([0.5, 0.9, 1]), [0.1, 2, 8]
    course = qsym.census(model([1] * 23, segregation=p, **rules), times)
    exact = lumped.census(groups=23, p=p, times=times, **rules)
    assert np.abs(course["mean_fitness"].values - exact).max() < course.attrs["error"] <= 1e-6


def assert_agrees(solve, case, start, limit):
    times = np.array([0, 0.3, 4, 25]) / case.k
    stages = [Stage(0, times[-1], case)]
    found, whole = solve(stages, start, times), time_course.census(stages, start, times)
    assert np.abs(found.mean_fitness - whole.mean_fitness).max() < found.error + 1e-12 * case.k
    for name in ("viable", "log_growth", "viable_copies"):
        np.testing.assert_allclose(getattr(found, name), getattr(whole, name), rtol=0, atol=limit)


@given(small_models(SHAPES), st.booleans(), st.data())
def test_the_product_form_is_the_whole_distribution(case, perfect, data):
    case = case.replace(landscape=None, **({"repair": 1} if perfect else {"segregation": 0.5, "tolerance": INF}))
    assert product.suits(case)
    assert_agrees(lambda _, *rest: product.census(case, *rest), case, data.draw(starts(case)), 1e-12)


@given(st.booleans().flatmap(lambda finite: small_models(SHAPES, finite)), st.data())
def test_the_compressed_solver_is_the_whole_distribution(case, data):
    assert_agrees(compressed.census, case.replace(landscape=None), data.draw(starts(case)), 1e-5)


@given(small_models([([3, 1], [2, 1]), ([2], [3])]))
def test_a_census_is_the_trajectory_summed(case):
    times = [2 / case.k, 0.1]
    course, fractions = qsym.census(case, times), qsym.trajectory(case, times)["fraction"]
    viable = fractions.isel(dict.fromkeys(case.karyotype.names, slice(-1)))
    first = viable.sum(case.karyotype.names[1:]).values[:, ::-1]
    assert course["viable"].values == pytest.approx(first.sum(axis=1), abs=1e-12)
    assert course["viable_copies"][:, 0, 1:].values == pytest.approx(
        first / first.sum(axis=1, keepdims=True), abs=1e-12
    )
    assert course["mean_fitness"].values == pytest.approx(dense.infinite_length(**plain(case)).evolve(times)[0])


@pytest.mark.parametrize("duration", [2, 3000])  # by the series, and by squaring
def test_log_growth_is_the_integral_of_the_mean_fitness(duration):
    times = np.append(0, np.geomspace(1e-4, duration, 2000))
    course = qsym.census(model(repair=0.5, landscape=np.arange(1.0, 10).reshape(3, 3)), times)
    assert course["log_growth"][-1].item() == pytest.approx(course["mean_fitness"].integrate("time").item(), rel=1e-6)


@pytest.mark.parametrize("repair", [1, 0.25])
def test_the_numbers_are_the_sympy_sum(repair):
    case = model([3, 1], [2, 3], repair=repair, tolerance=INF)
    cells = symbolic.viable_cells(case.karyotype, repair=repair, start=[2, 2])
    cells = cells.subs(symbolic.values(case) | {symbolic.t: 0.5}).replace(
        sp.Sum, lambda term, limits: sum(term.subs(limits[0], n) for n in range(1, 50))
    )
    course = qsym.census(case, 0.5, start=2)
    assert (course["viable"] * np.exp(course["log_growth"])).item() == pytest.approx(float(cells), rel=1e-12)


def test_a_million_cycles_keep_small_shares_accurate():
    time, case = 1e5, model([1000, 1], mu=1e-4)
    course = qsym.census(case, time)
    # Each of two copies is viable in generation n with chance u^n, and the sum of x^n over generations is known.
    large, small = np.exp(-np.array(case.karyotype.alphas, np.longdouble) * case.mu / 2)
    growth = [
        [np.exp(2 * case.k * time * (a * b - large * small)) for b in (small, small**2)] for a in (large, large**2)
    ]
    one, two = np.array(growth) @ [2, -1]
    assert two / (2 * one - two) < 1e-21
    assert course["viable_copies"][0, 0, 2].item() == pytest.approx(float(two / (2 * one - two)), rel=1e-8, abs=0)
    assert course["log_growth"].item() == pytest.approx(qsym.mean_fitness(case) * time, rel=1e-5)


def test_past_the_threshold_the_viable_share_keeps_its_accuracy_and_its_census():
    case = model([1], 1, mu=4)
    rate = 10 * (2 * math.exp(-2) - 1)
    course = qsym.census(case, [30, 1000])
    expected = math.exp((rate - 1) * 30) / (1 + 9 / (1 - rate))
    assert course["viable"].values == pytest.approx([expected, 0], rel=1e-10, abs=0)
    assert (course["viable_copies"].sel(count=1) == 1).all()


@pytest.mark.parametrize(
    "case",
    [
        model(),
        model([1] * 4, k=100, mu=2, repair=0, segregation="immortal"),
        model([3, 2], landscape=[[1, 2, 1], [2, 9, 10], [1, 11, 12]]),
        model([3, 2], repair=0.5, finite_length=True),
        model([3, 2], mu=0, finite_length=True),
    ],
)
@pytest.mark.parametrize("start", [None, [1, 2]])
def test_infinity_is_the_limit_of_long_times(case, start):
    start = start and (start * 2)[: len(case.karyotype.copies)]
    course = qsym.census(case, [INF, 3000], start=start).drop_vars("log_growth")
    for name, values in course.items():
        np.testing.assert_allclose(values[0], values[1], atol=1e-9, err_msg=name)


def test_infinity_for_the_human_karyotype():
    course = qsym.census(Model(HUMAN, mu=1, repair=0.5), INF)
    assert course["mean_fitness"].item() == qsym.mean_fitness(Model(HUMAN, mu=1, repair=0.5))
    assert (course["viable_copies"].sel(count=1) == 1).all()
    assert course["log_growth"].item() == INF
    assert qsym.census(Model(HUMAN, mu=9), INF)["viable_copies"].isnull().all()
    with pytest.raises(qsym.TooLargeError, match=r"spare copies persist.*long time"):
        qsym.census(Model(HUMAN, mu=1, repair=0, segregation="immortal"), INF)


def test_a_damaged_founder_is_a_smaller_karyotype_at_the_same_epsilon():
    case = Model(HUMAN, epsilon=1e-10, repair=0.5)
    damaged = qsym.census(case, 2, start={"chr17": 1})
    smaller = qsym.census(case.replace(karyotype=HUMAN.with_copies({"chr17": 1})), 2)
    assert damaged["mean_fitness"].item() == pytest.approx(smaller["mean_fitness"].item(), abs=1e-6)
    assert damaged["copies"].sel(group="chr17", count=2) == 1
    assert damaged["viable_copies"].sel(group="chr17", count=2) == 0


@pytest.mark.parametrize("case", [model(), model(repair=0.5), Model(HUMAN, mu=1, repair=0.5)])
def test_a_founder_that_is_not_viable_stays_so(case):
    course = qsym.census(case, [0, 3, INF], start={"chr2": 0})
    assert course["mean_fitness"].values == pytest.approx([1, 1, 1])
    assert course["log_growth"].values == pytest.approx([0, 3, INF])
    assert course["viable_copies"].isnull().all()


def test_back_mutation_rescues_a_founder_that_is_not_viable():
    case, times = model([3, 2, 2], finite_length=True), np.array([0.5, 4])
    found, whole = (solver.census([Stage(0, 4, case)], (0, 1, 2), times) for solver in (compressed, time_course))
    assert found.mean_fitness == pytest.approx(whole.mean_fitness, abs=1e-6)
    assert whole.mean_fitness[1] > 3


@settings(max_examples=15)
@given(small_models(SHAPES[:3], finite_length=True))
def test_the_compressed_steady_state_is_the_exact_one(case):
    case = case.replace(landscape=None, mu=case.mu / 3, segregation=0.5)
    try:
        found = steady.mean_fitness(case)
    except qsym.AccuracyError:
        assume(False)
    assert found == pytest.approx(qsym.mean_fitness(case), abs=steady.ERROR * case.k)


def test_the_compressed_steady_state_finds_the_spares_that_persist():
    case = model([4, 3, 3, 3], k=100, mu=2, repair=0.2, segregation="immortal", finite_length=True, alphabet=2)
    exact, found = qsym.census(case, INF), steady.census(case)
    assert found.mean_fitness == pytest.approx(exact["mean_fitness"].values, abs=found.error)
    assert found.viable_copies == pytest.approx(exact["viable_copies"].values, abs=1e-5)


def test_three_diploid_groups_agree_with_their_46656_classes(monkeypatch):
    case = model([7] * 3, finite_length=True)
    with monkeypatch.context() as patch:
        patch.setattr(group, "MAX_CLASSES", 40_000)
        fitness, course = qsym.mean_fitness(case), qsym.census(case, [1, INF])
    assert course.attrs["method"] == "compressed"
    assert fitness == course["mean_fitness"][1] == pytest.approx(qsym.mean_fitness(case), abs=1e-8)
    assert course["mean_fitness"][0] == pytest.approx(qsym.trajectory(case, 1)["mean_fitness"].item(), abs=1e-6)


def test_real_lengths_are_as_good_as_infinite():
    case = Model(HUMAN, mu=1)
    assert qsym.mean_fitness(case.replace(finite_length=True)) == pytest.approx(qsym.mean_fitness(case), abs=1e-7)


def test_the_compressed_solver_refuses_what_it_cannot_vouch_for(monkeypatch):
    monkeypatch.setattr(tensor_train, "MAX_RANK", 3)
    with pytest.raises(qsym.AccuracyError, match=r"cannot vouch for 0\.0001.*rank.*simulate"):
        qsym.census(Model(HUMAN, mu=1, repair=0, segregation="immortal"), 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qsym.census(model(), -1), "times must be"),
        (lambda: qsym.census(model(), [math.nan]), "times must be"),
        (lambda: qsym.trajectory(model(), INF), "times must be"),
        (lambda: qsym.census(model(), 1, start={"chr3": 1}), "unknown chromosome 'chr3'"),
        (lambda: qsym.census(model(), 1, start=[1, 3]), "chr2 3 viable copies, but the karyotype has 2"),
        (lambda: qsym.census(model(), 1, start=[1]), "each of the 2 groups"),
        (lambda: qsym.census(model(), 1, start=0.5), "start must be a whole number"),
        (lambda: qsym.census(Model(HUMAN, mu=1), 1e300), "past this model's limit"),
        (lambda: qsym.census(Model(HUMAN, mu=1, repair=0.5), 1e9), "compressed solver's limit"),
        (lambda: qsym.trajectory(Model(HUMAN, mu=1), 1), "qsym.census"),
        (lambda: qsym.steady_state(Model(HUMAN, mu=1)), "qsym.census"),
    ],
)
def test_bad_input_and_oversized_work_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
