import itertools
import math

import mpmath
import numpy as np
import pytest
import scipy.stats
from hypothesis import given

import qsym
from qsym import Karyotype, Model, TooLargeError
from qsym.numeric import formulas
from qsym.numeric.closed_form import peak
from reference import dense
from support import INF, INFINITE_VALUES, model, plain, small_models

SHAPES = [([1], 3), ([2, 5], [2, 1]), ([3, 3], 2), ([1, 2, 4], 1), ([5, 1], [1, 3])]
RULES = [{}, {"repair": 0, "segregation": "immortal"}, {"repair": 0.4, "segregation": 0.9, "tolerance": 1}]


def as_landscape(example):
    return example.replace(landscape=lambda viable: example.k if all(viable) else 1)


def roots(example):
    """Every class's root, from the plain formula."""
    classes = np.array(list(itertools.product(*(range(1, n + 1) for n in example.karyotype.copies))))
    x, repair, k = example.mu * np.array(example.karyotype.alphas), example.repair, example.k
    a = np.exp(-x * (1 - repair / 2))
    c = np.exp(-x * repair / 2) * scipy.stats.poisson.sf(example.tolerances, x * (1 - repair))
    b = np.exp(-x * repair / 2) - a - c
    pairs = [(a + q * (b + c), q * c) for q in (example.p, 1 - example.p)]
    total = sum((u**classes).prod(axis=1) for u, _ in pairs)
    viable = sum((u**classes - v**classes).prod(axis=1) for u, v in pairs)
    linear = k * (viable - 1) + total - viable - 1
    return classes, (linear + np.sqrt(linear**2 + 4 * k * (total - 1))) / 2


@pytest.mark.parametrize(("example", "expected"), INFINITE_VALUES)
def test_reference_values(example, expected):
    assert qsym.mean_fitness(example) == pytest.approx(expected, abs=1e-9)


@given(small_models(SHAPES))
def test_against_an_independent_operator(example):
    reference, times = dense.infinite_length(**plain(example)), [0, 0.03, 0.7, 4]
    assert qsym.mean_fitness(example) == pytest.approx(reference.mean_fitness(), rel=1e-10)
    np.testing.assert_allclose(qsym.steady_state(example), reference.steady_state(), atol=1e-8)
    fitness, fractions = reference.evolve(times)
    course = qsym.trajectory(example, times)
    np.testing.assert_allclose(course["fraction"], fractions, atol=1e-10)
    np.testing.assert_allclose(course["mean_fitness"], fitness, rtol=1e-9)


@pytest.mark.parametrize("partial", [False, True])
def test_the_search_against_full_enumeration(partial):
    rng, mixed = np.random.default_rng(1), 0
    for _ in range(600):
        example = Model(
            Karyotype(np.ceil(np.exp(rng.uniform(0, 4, 6))), rng.integers(1, 5, 6)),
            k=np.exp(rng.uniform(3, 8)),
            mu=rng.uniform(0.3, 3),
            repair=rng.uniform(0, 0.15),
            segregation=1 - partial * 10 ** rng.uniform(-2.5, -1),
            tolerance=rng.choice([0, 0, 0, 1, INF], 6),
        )
        classes, values = roots(example)
        best = tuple(classes[values.argmax()]) if values.max() > 1 else (0,) * 6
        assert qsym.mean_fitness(example) == pytest.approx(max(1, values.max()), rel=1e-10)
        assert qsym.retained_copies(example) == best
        could_keep = [j for j, n in zip(best, example.karyotype.copies, strict=True) if n > 1]
        mixed += 1 in could_keep and max(could_keep) > 1
    assert mixed > 50, "too few cases in which spare copies win in some groups only"


def test_the_bound_finds_the_best_class_from_any_first_guess():
    example = model([30, 20, 9, 4, 2], 3, k=1000, mu=2.5, repair=0, segregation=0.97)
    classes, values = roots(example)
    groups, retained = peak.Peak(example)._groups, np.ones(5, np.int64)
    (point,) = peak.points_of(k=example.k, mu=example.mu, repair=0, p=example.p)
    odds = peak._bound_rest(point, values[0] / (example.k - values[0]), *groups, retained, 10**6)
    assert example.k * odds / (1 + odds) == pytest.approx(values.max()) != values[0]
    assert tuple(retained) == tuple(classes[values.argmax()])


def test_an_unfinished_bound_is_refused_and_not_returned(monkeypatch):
    monkeypatch.setattr(peak, "MAX_BOUND_STEPS", 10)
    with pytest.raises(TooLargeError, match="not proved best"):
        qsym.mean_fitness(model([30, 20, 9, 4, 2], 3, k=1000, mu=2.5, repair=0, segregation=0.97))


def test_a_thousand_groups_neither_overflow_nor_underflow():
    example = model([7] * 1000, 10, k=1000, mu=8, repair=0, segregation="immortal")
    x = mpmath.mpf(8) / 10_000

    def root(j):
        total, viable = (keep**1000 + mpmath.exp(-1000 * j * x) for keep in (1, 1 - (1 - mpmath.exp(-x)) ** j))
        linear = 1000 * (viable - 1) + total - viable - 1
        return (linear + mpmath.sqrt(linear**2 + 4000 * (total - 1))) / 2

    assert qsym.retained_copies(example) == (max(range(1, 11), key=root),) * 1000
    assert qsym.mean_fitness(example) == pytest.approx(float(max(map(root, range(1, 11)))), rel=1e-11)


@pytest.mark.parametrize("copies", [1, 2, 5])
def test_the_perfect_repair_threshold(copies):
    assert qsym.error_threshold(model(copies=copies)) == pytest.approx(2 * copies * math.log(20 / 11), rel=1e-14)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("form", [lambda example: example, as_landscape])
def test_through_the_threshold(rules, form):
    example = form(model([1, 2], **rules))
    threshold = qsym.error_threshold(example)
    below, at, beyond = (example.replace(mu=threshold * factor) for factor in (1 - 1e-9, 1, 1e6))
    assert 1 < qsym.mean_fitness(below) < 1 + 1e-7
    assert all(qsym.retained_copies(below))
    for past in (at, beyond):
        assert qsym.mean_fitness(past) == 1
        assert qsym.retained_copies(past) == (0, 0)
        assert qsym.steady_state(past)[2, 2] == 1


@pytest.mark.parametrize("rules", RULES)
def test_no_mutation_keeps_the_clone(rules):
    example = model(mu=0, **rules)
    assert (qsym.mean_fitness(example), qsym.retained_copies(example)) == (10, (2, 2))
    assert qsym.steady_state(example)[0, 0] == 1
    assert (qsym.trajectory(example, [0, 50])["mean_fitness"] == 10).all()


@pytest.mark.parametrize("mu", [1e-12, 1e-30])
def test_tiny_rates_keep_their_relative_accuracy(mu):
    example = model(mu=mu)
    z = qsym.steady_state(example)
    assert qsym.retained_copies(example) == (1, 1)
    assert z[1, 1] == pytest.approx(1, abs=1e-11)
    # Balance of class (2, 1) to first order: 2k (αμ/2) z(1, 1) = (k - 1) z(2, 1).
    assert z[2, 1] == pytest.approx(10 / 9 * mu / 4, rel=1e-9, abs=0)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("mu", [1e-14, 1e-6, 0.5, 2, 50, 1e4])
def test_steady_state_invariants(rules, mu):
    example = model([3, 1, 2], [2, 4, 1], k=50, mu=mu, **rules)
    z = qsym.steady_state(example).values
    assert z.min() >= 0
    assert z.sum() == pytest.approx(1, abs=1e-14)
    assert 1 + 49 * z[:-1, :-1, :-1].sum() == pytest.approx(qsym.mean_fitness(example), rel=1e-12)


def test_tied_classes_share_the_population_as_the_dynamics_do():
    # Losing either group altogether is free, so (1, 0) and (0, 1) tie. The start feeds them unequally.
    example = model([1, 1], [1, 3], landscape=lambda viable: 10 if any(viable) else 1)
    z = qsym.steady_state(example)
    np.testing.assert_allclose(z, qsym.trajectory(example, [200])["fraction"][0], atol=1e-12)
    assert z[1, 2] > 2 * z[0, 3] > 0


def test_long_trajectories_by_squaring_agree_with_the_series_and_the_limit():
    example = model(mu=1e-3, repair=0.5, segregation=0.8)
    short, long = (qsym.trajectory(example, times)["fraction"] for times in ([0.4], [1e6, 0.4]))
    np.testing.assert_allclose(long[1], short[0], rtol=1e-10)
    np.testing.assert_allclose(long[0], qsym.steady_state(example), atol=1e-9)


def test_a_hundred_thousand_classes():
    example = model([1, 2, 3, 4, 5], 9, mu=5, repair=0.3, tolerance=1)
    z = qsym.steady_state(example)
    assert z.size == 10**5
    assert 1 + 9 * float(z[:-1, :-1, :-1, :-1, :-1].sum()) == pytest.approx(qsym.mean_fitness(example), rel=1e-12)
    assert float(qsym.trajectory(example, [0.5])["fraction"].sum()) == pytest.approx(1)


def test_the_cascade_of_a_dosage_landscape():
    rates = [1, 6, 10, 12]
    example = model([1], 3, landscape=rates)
    steps = qsym.transitions(example)
    assert [(step.before, step.after) for step in steps] == [((3,), (2,)), ((2,), (1,)), ((1,), (0,))]
    for step in steps:  # with perfect repair, class j grows at κ(j) (2 exp(-jαμ/2) - 1)
        before, after = (rates[j] * (2 * math.exp(-j * step.mu / 6) - 1) for (j,) in (step.before, step.after))
        assert before == pytest.approx(after, rel=1e-10)
    assert qsym.error_threshold(example) == pytest.approx(steps[-1].mu, rel=1e-10)


def test_equal_groups_change_in_one_transition():
    example = model([1] * 4, k=100, repair=0, segregation="immortal")
    for form in (example, as_landscape(example)):
        assert [step.after for step in qsym.transitions(form)] == [(2,) * 4, (0,) * 4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qsym.steady_state(Model(Karyotype.preset("human", sex="XX"), mu=1)), "94,143,178,827.*mean_fitness"),
        (lambda: qsym.trajectory(model([1] * 1000, 10), [1]), "mean_fitness"),
        (lambda: qsym.trajectory(model(), [1e12]), "steady_state"),
        (lambda: qsym.trajectory(model([1] * 10), [1e6]), "steady_state"),
        (lambda: qsym.trajectory(model(), [-1]), "times.*-1"),
        (lambda: qsym.trajectory(model(), [math.nan]), "times.*nan"),
    ],
)
def test_refusals_say_what_to_do(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_axes_are_named_after_the_groups_unless_that_would_clash():
    assert qsym.steady_state(Model(Karyotype([1, 2], names=["A", "B"]), mu=1)).dims == ("A", "B")
    clashing = Model(Karyotype([1, 2], names=["time", "B"]), mu=1)
    assert qsym.trajectory(clashing, [1])["fraction"].dims == ("time", "group_1", "group_2")


def test_generated_code_is_nopython_and_values_never_recompile():
    for example, _ in INFINITE_VALUES:
        qsym.mean_fitness(example)
        qsym.error_threshold(example.replace(k=7, tolerance=3))
    assert len(peak._walk_hull.nopython_signatures) == len(peak._bound_rest.nopython_signatures) == 1
    assert "expm1" in qsym.numeric.source()


@pytest.mark.parametrize("limit", [0, 1, 5, 300])
@pytest.mark.parametrize("mean", [1e-12, 0.5, 5.5, 290, 1e5])
def test_the_poisson_tail(limit, mean):
    expected = scipy.stats.poisson.sf(limit, mean)
    assert formulas._poisson_tail(float(limit), float(mean)) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("form", [lambda example: example, as_landscape])
def test_a_huge_k_loses_no_accuracy_where_the_answer_does_not_depend_on_it(form):
    example = form(model([3], 1, k=1e12, repair=0, segregation=1, tolerance=1))
    with mpmath.workdps(50):  # at κ̄ = 1 the equation is V k/(k + 1) + (T - V)/2 = 1
        exact = mpmath.findroot(
            lambda x: (2 + x) * mpmath.exp(-x) * (mpmath.mpf(10**12) / (10**12 + 1) - 0.5) + (mpmath.exp(-x) - 1) / 2,
            1.5,
        )
    assert qsym.error_threshold(example) == pytest.approx(float(exact), rel=1e-13)
    assert qsym.transitions(example)[-1].mu == pytest.approx(float(exact), rel=1e-10)


@pytest.mark.parametrize("k", [1e6, 1e9, 1e12])
def test_the_bound_finishes_at_large_k(k):
    example = model([1, 10], [1, 2], k=k, repair=0.1, segregation=0.9)
    assert qsym.error_threshold(example) == pytest.approx(qsym.error_threshold(as_landscape(example)), rel=1e-12)


def test_a_landscape_of_twenty_orders_of_magnitude():
    example = model([1], 1, mu=40, repair=0, tolerance=INF, segregation="immortal", landscape=[1e-20, 1])
    assert qsym.mean_fitness(example) == pytest.approx(math.exp(-40), rel=1e-12, abs=0)
    assert qsym.error_threshold(example) == pytest.approx(math.log(1e20), rel=1e-12)
    assert qsym.steady_state(example.replace(mu=1000))[1] == 1
    for function in (qsym.error_threshold, qsym.transitions):
        with pytest.raises(ValueError, match="rounding would decide"):
            function(example.replace(segregation="random"))


def test_tied_winners_many_losses_away_are_reached_at_any_rate():
    example = model([1, 1, 1], 1, mu=1e-200, repair=0.5, landscape=[[[2, 3], [3, 1]], [[2, 1], [1, 1]]])
    z = qsym.steady_state(example)
    assert [z[1, 1, 0], z[1, 0, 1]] == pytest.approx([0.5, 0.5])
