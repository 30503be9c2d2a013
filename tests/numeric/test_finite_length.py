import math

import numpy as np
import pytest
from hypothesis import given, settings

import qsym
from qsym import SequenceModel, TooLargeError
from qsym.numeric.division import strand
from qsym.numeric.whole import perron, two_groups
from qsym.symbolic import complement
from reference import dense
from support import FINITE_VALUES, INF, model, plain, small_models


def finite_model(*arguments, **rules):
    return model(*arguments, finite_length=True, **rules)


@pytest.mark.parametrize(("example", "expected"), FINITE_VALUES)
def test_reference_values(example, expected):
    assert qsym.mean_fitness(example) == pytest.approx(expected, abs=1e-9)


def assert_same_dynamics(example, reference):
    assert qsym.mean_fitness(example) == pytest.approx(reference.mean_fitness(), rel=1e-10)
    np.testing.assert_allclose(qsym.steady_state(example), reference.steady_state(), atol=1e-8)
    np.testing.assert_allclose(
        qsym.trajectory(example, [0.1, 2])["fraction"], reference.evolve([0.1, 2])[1], atol=1e-10
    )


@settings(max_examples=30)
@given(small_models([([2], 1), ([1], 2), ([1, 1], 1)], finite_length=True))
def test_against_an_independent_operator_over_sequences(example):
    assert_same_dynamics(example, dense.finite_length(**plain(example)))


@settings(max_examples=30)
@given(small_models([([9], 1), ([3], 2), ([1, 2], [2, 1]), ([2], 3)], finite_length=True))
def test_against_an_independent_operator_over_counts(example):
    assert_same_dynamics(example, dense.finite_length_by_counts(**plain(example)))


@pytest.mark.parametrize("rules", [{}, {"repair": 0.3, "segregation": "immortal", "tolerance": 1}])
def test_the_gap_to_infinite_length_falls_as_one_over_the_length(rules):
    limit = qsym.mean_fitness(model([1, 2], [2, 1], **rules))
    scaled = [
        length * (qsym.mean_fitness(finite_model([length, 2 * length], [2, 1], **rules)) - limit)
        for length in (10**3, 10**4, 10**5)
    ]
    assert abs(scaled[2]) > 0.01
    # L × gap tends to a constant, and itself does so as 1/L.
    assert (scaled[0] - scaled[1]) / (scaled[1] - scaled[2]) == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("rules", [{}, {"mu": 1.2}, {"mu": 9, "repair": 0, "tolerance": INF, "segregation": 1}])
def test_merging_strands_past_the_point_of_no_return_changes_nothing(rules, monkeypatch):
    example = finite_model([90], 1, **rules)
    merged = qsym.mean_fitness(example)
    assert qsym.numeric.count_classes(example) < 60
    monkeypatch.setattr(strand, "_NEGLIGIBLE", 1e-300)
    assert qsym.numeric.count_classes(example) == 91
    assert merged == pytest.approx(qsym.mean_fitness(example), rel=1e-12)


@pytest.mark.parametrize(
    "example",
    [
        finite_model([10, 8], 2, mu=2.4, alphabet=2),
        finite_model([12, 12], 2, mu=2.38),
        finite_model([6, 6], 3, mu=2, repair=0.5, tolerance=1),
        finite_model([10**6, 10**5], 3, mu=3.58),
    ],
)
def test_the_two_group_route_agrees_with_the_direct_one(example):
    direct, reduced = perron.steady_state(example), two_groups.steady_state(example)
    assert reduced[0] == pytest.approx(direct[0], abs=1e-9)
    np.testing.assert_allclose(reduced[1], direct[1], atol=1e-9)


def test_figure_3_is_consistent_with_its_own_steady_state():
    fitness, z = two_groups.steady_state(finite_model(copies=5, mu=4, alphabet=2))
    assert 1 + 9 * z[:-1, :-1].sum() == pytest.approx(fitness, abs=1e-9)
    np.testing.assert_allclose(z, z.T, atol=1e-9)


def test_the_steady_state_has_a_limit_at_tiny_rates():
    small, tiny = (qsym.steady_state(finite_model([3, 4], mu=mu, alphabet=2)).values for mu in (1e-7, 1e-13))
    np.testing.assert_allclose(tiny[:2, :2], small[:2, :2], rtol=1e-6)
    np.testing.assert_allclose(tiny[2, :2] * 1e6, small[2, :2], rtol=1e-6)
    assert tiny[0, 0] > 1e-3  # back mutation keeps some spare copies
    assert qsym.mean_fitness(finite_model(mu=0)) == 10


@pytest.mark.parametrize("function", [qsym.error_threshold, qsym.retained_copies, qsym.transitions])
def test_there_is_no_sharp_threshold(function):
    with pytest.raises(ValueError, match="no sharp threshold"):
        function(finite_model())


def test_too_many_classes_are_refused_with_their_count():
    with pytest.raises(TooLargeError, match=r"9,018,009 classes.*simulate"):
        qsym.trajectory(finite_model(copies=5), [1])
    with pytest.raises(TooLargeError, match=r"27,081,081,027 classes.*simulate"):
        qsym.mean_fitness(finite_model([10] * 3, 5))


@pytest.mark.parametrize("replication", ["random", "immortal"])
def test_the_papers_equations_over_sequences_agree_with_wrong_base_counts(replication):
    # Unordered genomes forget their orientation, so both sides get a fitness that does not depend on it:
    # the master here is its own complement, and every lesion is fatal.
    def fitness(genome):
        return 10 if ("01", "01") in genome else 1

    sequences = SequenceModel(["01", "01"], fitness, epsilon=0.2, repair=0.4, replication=replication)
    counts = finite_model([2], epsilon=0.2, repair=0.4, segregation=replication, alphabet=2)
    assert qsym.mean_fitness(sequences) == pytest.approx(qsym.mean_fitness(counts), rel=1e-10)
    np.testing.assert_allclose(
        qsym.trajectory(sequences, [0, 0.3, 2])["mean_fitness"], qsym.trajectory(counts, [0, 0.3, 2])["mean_fitness"]
    )
    assert float(qsym.steady_state(sequences).sum()) == pytest.approx(1)


def test_a_fitness_function_sees_real_strands():
    seen = set()
    qsym.steady_state(SequenceModel(["AC"], lambda genome: seen.add(genome) or 1, epsilon=0.1))
    assert (("AC", complement("AC")),) in seen
    assert len(seen) == math.comb(17, 2)


def test_eigens_equation_for_one_base():
    matrix = np.array([[0.9, 0.1], [0.1, 0.9]]) * [5, 1]
    conservative = SequenceModel(["0"], {"0": 5, "1": 1}.get, epsilon=0.1, replication="conservative")
    assert qsym.mean_fitness(conservative) == pytest.approx(np.linalg.eigvals(matrix).max())


@pytest.mark.parametrize(
    ("master", "fitness", "rules", "message"),
    [
        (["AU"], lambda genome: 1, {}, "letters"),
        ("AC", lambda genome: 1, {}, "master"),
        (["0"], lambda genome: 0, {}, "fitness.*not 0"),
        (["ACGTAC"], lambda genome: 1, {}, "past the limit"),
        (["0"], lambda genome: 1, {"epsilon": 1e-30}, "at least 1e-20"),
        (["0"], lambda genome: 1, {"replication": "imortal"}, "did you mean 'immortal'"),
    ],
)
def test_bad_sequence_models_are_named(master, fitness, rules, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qsym.steady_state(SequenceModel(master, fitness, **{"epsilon": 0.1} | rules))


@pytest.mark.parametrize(("groups", "k"), [(3, 1e3), (2, 1e4), (2, 1e6)])
def test_nearly_tied_classes(groups, k):
    # With no repair and random segregation, one and two copies differ by 1/k only: almost a Jordan block.
    example = finite_model([10**9] * groups, k=k, repair=0)
    fitness, z = perron.steady_state(example)
    assert fitness == pytest.approx(qsym.mean_fitness(example.replace(finite_length=False)), rel=1e-7)
    assert 1 + (k - 1) * z[(slice(2),) * groups].sum() == pytest.approx(fitness, rel=1e-9)


def test_rates_near_the_end_of_floating_point():
    smallest, small = (two_groups.steady_state(finite_model([8, 10], 3, mu=mu, alphabet=2)) for mu in (1e-300, 1e-12))
    assert smallest[0] == 10
    np.testing.assert_allclose(smallest[1], small[1], atol=1e-9)


def test_long_chromosomes_exactly_at_the_threshold():
    long = model([130138372, 512788095, 596038122], [3, 1, 2], k=10.5, repair=1 / 3, tolerance=INF, alphabet=2)
    fitness, z = perron.steady_state(long.replace(mu=qsym.error_threshold(long), finite_length=True))
    assert fitness == pytest.approx(1, abs=1e-7)
    assert 1 + 9.5 * z[:-1, :-1, :-1].sum() == pytest.approx(fitness, abs=1e-9)
