"""Classes that tie, exactly or nearly. A steady state is the true limit, or is refused."""

import functools
import itertools

import mpmath
import numpy as np
import pytest

import qsym
from qsym import AccuracyError, SequenceModel
from support import INF, model

EITHER = [[1, 10], [10, 10]]


@pytest.mark.parametrize("length", [10, 10**4, 10**9])
@pytest.mark.parametrize("rules", [{}, {"repair": 0.3, "segregation": "immortal", "tolerance": 1}])
def test_symmetric_classes_get_equal_shares(length, rules):
    case = model([length] * 2, 1, mu=0.5, landscape=EITHER, finite_length=True, **rules)
    late = qsym.trajectory(case, 500)["fraction"][0]
    np.testing.assert_allclose(qsym.steady_state(case), late, atol=1e-8)
    if length == 10**4 and not rules:
        assert qsym.steady_state(case)[0, 1] == pytest.approx(0.36944, abs=1e-5)


def test_a_symmetry_that_exchanges_no_two_groups():
    rates = np.ones((3, 3, 3))
    rates[2, 1, 0] = rates[1, 0, 2] = rates[0, 2, 1] = 10
    case = model([10**9] * 3, 2, mu=0.5, landscape=rates, finite_length=True)
    np.testing.assert_allclose(qsym.steady_state(case), qsym.steady_state(case.replace(finite_length=False)), atol=1e-8)


@pytest.mark.parametrize("finite_length", [False, True])
@pytest.mark.parametrize("gap", [2e-16, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-5])
@pytest.mark.parametrize("better", [(0, 1), (1, 0)])
def test_the_better_of_two_rivals_takes_all_or_there_is_no_answer(finite_length, gap, better):
    rates = np.array(EITHER, float)
    rates[better] *= 1 + gap
    case = model([10**4] * 2, 1, mu=0.5, landscape=rates, finite_length=finite_length)
    assert qsym.mean_fitness(case) == pytest.approx(qsym.mean_fitness(case.replace(landscape=EITHER)), rel=gap + 1e-11)
    try:
        shares = qsym.steady_state(case).values
    except AccuracyError as refusal:
        assert gap < 1e-8
        assert "rounding would decide" in str(refusal)
    else:
        assert shares[better] < 1e-6  # the axes count non-viable copies


def test_a_tie_that_only_back_mutation_breaks_is_refused():
    case = model([10**4] * 2, [1, 2], mu=0.5, landscape=[[1, 10, 10], [10, 10, 10]], finite_length=True)
    with pytest.raises(AccuracyError, match="rounding would decide"):
        qsym.steady_state(case)
    endless = case.replace(finite_length=False)
    np.testing.assert_allclose(qsym.steady_state(endless), qsym.trajectory(endless, 1e3)["fraction"][0], atol=1e-10)


def two_peaks(epsilon, other=10.0, far="11111"):
    rates = {"00000": 10.0, far: other}
    return SequenceModel(["00000"], lambda strand: rates.get(strand, 1), epsilon=epsilon, replication="conservative")


@functools.cache
def exact_limit(case):
    strands = ["".join(bases) for bases in itertools.product("01", repeat=5)]
    with mpmath.workdps(120):
        epsilon, roots = mpmath.mpf(case.epsilon), [mpmath.sqrt(case.fitness(strand)) for strand in strands]
        matrix = mpmath.matrix(32)
        for (i, one), (j, other) in itertools.product(enumerate(strands), repeat=2):
            apart = sum(map(str.__ne__, one, other))
            matrix[i, j] = roots[i] * epsilon**apart * (1 - epsilon) ** (5 - apart) * roots[j]
        shares = [x / root for x, root in zip(mpmath.eigsy(matrix)[1][:, 31], roots, strict=True)]
        return [float(x / sum(shares)) for x in shares]


@pytest.mark.parametrize(
    "case",
    [two_peaks(1e-4), two_peaks(1e-15), two_peaks(1e-4, 10 + 1e-9), two_peaks(1e-12, 11), two_peaks(1e-2, 10 + 1e-7)],
)
def test_two_distant_peaks_reach_their_true_limit(case):
    np.testing.assert_allclose(qsym.steady_state(case), exact_limit(case), rtol=1e-7, atol=1e-14)
    assert qsym.mean_fitness(case) == pytest.approx(
        np.dot(exact_limit(case), qsym.steady_state(case)["genome"].to_series().map(case.fitness)), rel=1e-12
    )


def test_peaks_that_differ_only_in_a_far_valley_are_refused():
    rates = {"00000": 10, "11111": 10, "00111": 1.5}
    case = SequenceModel(["00000"], lambda strand: rates.get(strand, 1), epsilon=1e-8, replication="conservative")
    with pytest.raises(AccuracyError, match="rounding would decide"):
        qsym.steady_state(case)


@pytest.mark.parametrize("replication", ["random", "immortal"])
@pytest.mark.parametrize("repair", [0, 0.5, 1])
def test_two_peaks_of_double_strands(replication, repair):
    peaks = {(("000", "111"),), (("010", "101"),)}
    case = SequenceModel(["000"], lambda g: 1 + 9 * (g in peaks), epsilon=1e-12, repair=repair, replication=replication)
    shares = qsym.steady_state(case)
    assert shares.sel(genome="000|111") == pytest.approx(0.5, abs=1e-9) == shares.sel(genome="010|101")


def test_equal_groups_stay_equal_with_death_and_in_the_compressed_solvers():
    spares = model([10] * 2, 3, k=100, mu=2, repair=0, segregation="immortal")
    cases = [spares.replace(lethal=True), spares.replace(lethal=True, missegregation=1e-4, max_copies=4)]
    for case in [*cases, model([3] * 6, 2, k=100, repair=0.1, segregation="immortal", finite_length=True, alphabet=2)]:
        shares = qsym.census(case, INF)["viable_copies"][0]
        assert abs(shares - shares[0]).max() < 1e-6


@pytest.mark.parametrize(
    "case",
    [
        model([1, 1], 1, mu=0.1, repair=0.5, tolerance=[6, INF], landscape=EITHER),
        model([1, 1], 1, mu=1e-6, repair=0.5, tolerance=[2, 3], landscape=EITHER),
        model([1], 12, mu=0.11137855743997886, landscape=[1, 9] + [1] * 10 + [10]),
        model([1], 6, mu=0.012018015948639993, landscape=[1, 9.9, 1, 1, 1, 1, 10]),
    ],
)
def test_near_ties_by_tolerance_or_across_a_valley_are_refused(case):
    with pytest.raises(AccuracyError, match="rounding would decide"):
        qsym.steady_state(case)


def test_a_winner_too_rare_for_floating_point_is_not_lost_in_silence():
    valley = model([1], 40, mu=1e-9, k=1, lethal=True, max_copies=40, survival=[[0, 1] + [0.3] * 38 + [0.6]])
    assert qsym.census(valley, [10, INF])["mean_fitness"].values == pytest.approx([0.2, 1], abs=1e-6)
    for ask in (qsym.lineage, qsym.trajectory):
        with pytest.raises(AccuracyError, match="floating point"):
            ask(valley, [1e4])
    with pytest.raises(AccuracyError):
        qsym.census(valley, [2000])


@pytest.mark.parametrize("rate", [1e-20, 1e-40, 1e-100])
def test_with_death_the_limit_holds_at_any_small_rate(rate):
    np.testing.assert_allclose(qsym.steady_state(model([1], 3, mu=rate, lethal=True)), [0, 0, 1, 0], atol=1e-12)
    slipping = model([1], mu=0, lethal=True, missegregation=rate, max_copies=4)
    shares = (qsym.census(case, INF)["copies"] for case in (slipping, slipping.replace(missegregation=1e-12)))
    np.testing.assert_allclose(*shares, atol=1e-9)


def test_growth_that_returns_near_certain_missegregation():
    case = model([1], k=1, mu=0, lethal=True, survival=[[0, 0.3, 0, 0.3, 0, 0.3, 1, 1, 1]])
    assert qsym.mean_fitness(case.replace(missegregation=0.98)) > 0
    assert qsym.error_threshold(case, of="missegregation") == pytest.approx(1)
