import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import qsym
from qsym import Karyotype, TooLargeError, symbolic
from qsym.symbolic.operators import is_zero, same_weights, sum_classes
from support import INF, INFINITE_VALUES, model


def leading_eigenvalue(operator, example):
    matrix = operator.matrix.xreplace({key: sp.Float(value) for key, value in symbolic.values(example).items()})
    return np.linalg.eigvals(np.array(matrix.tolist(), dtype=float)).real.max()


@pytest.mark.parametrize(
    "build", [symbolic.mutation_operator, symbolic.knockout_operator, symbolic.subset_operator, symbolic.class_operator]
)
def test_each_perfect_repair_operator_has_the_mean_fitness_as_its_eigenvalue(build):
    example = model([10, 30], [2, 1])
    assert leading_eigenvalue(build(example.karyotype), example) == pytest.approx(10 * (2 * np.exp(-0.4) - 1))


@pytest.mark.parametrize(
    ("segregation", "build"),
    [
        ("random", lambda karyotype: symbolic.random_operator(karyotype, order=0, tolerance=[0, INF])),
        ("immortal", lambda karyotype: symbolic.immortal_operator(karyotype, order=1, tolerance=[0, INF])),
        (0.8, lambda karyotype: symbolic.fate_operator(karyotype, symbolic.p, tolerance=[0, INF])),
    ],
)
def test_each_lesion_operator_has_the_mean_fitness_as_its_eigenvalue(segregation, build):
    example = model([10, 30], 1, mu=0.6, repair=0.3, segregation=segregation, tolerance=[0, INF])
    assert leading_eigenvalue(build(example.karyotype), example) == pytest.approx(qsym.mean_fitness(example))


def test_the_numeric_steady_state_solves_the_symbolic_equations():
    example = model([10, 30], [2, 1])
    operator, z = symbolic.class_operator(example.karyotype), qsym.steady_state(example).values
    values = {sp.Symbol(f"z_{{{operator.label(m)}}}"): z[m] for m in operator.states}
    values |= symbolic.values(example) | {symbolic.kappa_bar: qsym.mean_fitness(example)}
    residuals = [float((eq.lhs - eq.rhs).subs(values)) for eq in operator.steady_state_equations()]
    assert np.abs(residuals).max() < 1e-13


def test_operators_display_when_small_and_build_for_any_karyotype():
    assert r"\bar{\kappa}" in symbolic.class_operator(Karyotype([1], 2))._repr_latex_()
    human = symbolic.class_operator(Karyotype.preset("human", sex="XX"))
    assert symbolic.mutation_operator(Karyotype([1])).size == 3
    assert symbolic.knockout_operator(Karyotype([1], 4))._repr_latex_()
    assert human.size == 3**23
    assert human._repr_latex_() is None
    assert len(symbolic.growth_rate(human, (1,) * 23).free_symbols) == 25
    with pytest.raises(TooLargeError, match="94,143,178,827 classes"):
        human.equations()


def test_classes_with_different_offspring_cannot_be_summed():
    kernel = {0: {0: sp.S.One}, 1: {0: sp.S.One}, 2: {2: sp.S.One}}
    with pytest.raises(ValueError, match="same offspring"):
        sum_classes(kernel, lambda state: state > 0)


def test_an_order_that_cannot_tell_what_is_viable_is_refused():
    with pytest.raises(ValueError, match="order must be at least the tolerance"):
        symbolic.random_operator(Karyotype([1]), order=1, tolerance=2)


@pytest.mark.parametrize(("example", "expected"), INFINITE_VALUES)
def test_the_closed_form_as_an_expression(example, expected):
    retained = qsym.retained_copies(example) if len(example.karyotype.copies) > 4 else None
    expression = symbolic.mean_fitness(
        example.karyotype, segregation=example.segregation, tolerance=example.tolerance, retained=retained
    )
    values = {symbol: sp.Float(value) for symbol, value in symbolic.values(example).items()}
    assert float(expression.xreplace(values)) == pytest.approx(expected, abs=1e-9)


def test_the_expression_can_be_differentiated_and_exported():
    example = model(repair=0.5, segregation=0.9)
    branch = symbolic.mean_fitness(example.karyotype, segregation=symbolic.p, retained=qsym.retained_copies(example))
    above, below = (qsym.mean_fitness(example.replace(repair=0.5 + step)) for step in (1e-6, -1e-6))
    slope = branch.diff(symbolic.lam).subs(symbolic.values(example))
    assert float(slope) == pytest.approx((above - below) / 2e-6, rel=1e-7)
    assert r"\lambda" in sp.latex(branch)
    with pytest.raises(TooLargeError, match="retained="):
        symbolic.mean_fitness(Karyotype.preset("yeast"), segregation="immortal")


def test_strands_are_antiparallel():
    assert symbolic.complement("AACG") == "CGTT"
    assert symbolic.gamma(("AC", "GT")) == symbolic.tau(("AC", "GT"))


def test_a_palindromic_pair_counts_once_in_equation_2():
    epsilon, lam = symbolic.epsilon, symbolic.lam
    chances = symbolic.strand_transitions("0", ordered=False)
    assert sp.expand(chances["0", "0"] - epsilon * (1 - lam)) == 0
    assert sp.expand(chances["0", "1"] - (1 - epsilon * (1 - lam))) == 0


@pytest.mark.parametrize("lengths", [(2, 2), (1, 1, 1), (1, 2)])
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("oriented", [False, True])
def test_genomes_are_counted_before_they_are_listed(lengths, ordered, oriented):
    space = symbolic.GenomeSpace(lengths)
    assert len(set(space.genomes(ordered=ordered, oriented=oriented))) == space.count(
        ordered=ordered, oriented=oriented
    )


def test_a_large_sequence_space_is_refused():
    with pytest.raises(TooLargeError, match=r"equation \(7\)"):
        symbolic.master_equation(7, symbolic.GenomeSpace((10, 10), alphabet=4))


x, y = sp.symbols("x y", positive=True)
LEAVES = [
    x,
    y,
    sp.Rational(-1, 2),
    sp.Integer(3),
    sp.exp(x),
    sp.exp(-x / 2),
    sp.exp(x * (1 - y)),
    1 / (1 + x),
    sp.sqrt(y),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(LEAVES),
    lambda parts: st.builds(sp.Add, parts, parts) | st.builds(sp.Mul, parts, parts) | parts.map(lambda part: part**2),
    max_leaves=6,
)


@given(EXPRESSIONS, EXPRESSIONS)
def test_the_quick_expansion_is_sympys(one, other):
    assert is_zero(one - sp.expand(one))
    assert is_zero(one - other) == (sp.expand(one - other) == 0)


def test_what_differs_is_never_taken_for_equal():
    assert not is_zero((2 * x + 2) * (3 * y + 3) - sp.expand((x + 1) * (y + 1)) * sp.Rational(2, 3))
    assert not is_zero((2 * x + 2) * (3 * y + 3) - sp.expand((x + 1) * (y + 1)) * sp.Rational(3, 2))
    assert not same_weights({"equal": x, "other": x}, {"equal": x, "other": y})
    assert not is_zero(sp.exp(x) * sp.exp(y) - 2 * sp.exp(x + y))


@pytest.mark.parametrize("build", [symbolic.random_operator, symbolic.immortal_operator, symbolic.fate_operator])
def test_an_operator_tolerates_no_lesion_and_counts_one_error_unless_told(build):
    one = Karyotype([1])
    told = build(one, 1 if build is not symbolic.fate_operator else "random", 0)
    assert build(one).matrix == told.matrix


@pytest.mark.parametrize("build", [symbolic.lineage, symbolic.next_generation])
def test_an_expression_tolerates_no_lesion_unless_told(build):
    assert build(Karyotype([1])) == build(Karyotype([1]), tolerance=0)


def test_a_founder_that_is_not_viable_has_no_viable_cell():
    assert symbolic.viable_cells(Karyotype([1, 1]), start=[1, 0]).doit() == 0


def test_a_generation_is_a_whole_number():
    assert sp.solve((2 * symbolic.generation - 3) * (symbolic.generation - 2)) == [2]


def test_a_kernel_follows_the_rule_that_it_is_given():
    kernel = symbolic.group_kernel(2, symbolic.Fates(1, 0, 0, 0), rule=lambda q, chance: {(1, 1): sp.S.One})
    assert kernel[1, 1] == {(2, 2): 1}


def test_a_landscape_is_asked_only_for_its_own_classes():
    rates = {(0,): 1, (1,): symbolic.k}
    chances = [symbolic.fates(symbolic.mu)]
    expected = symbolic.euler_lotka(*symbolic.kept_daughters(chances, [1], 1)).lhs
    assert is_zero(symbolic.landscape_sum(chances, [1], 1, rates.__getitem__) - expected)


def test_labels_and_counts_of_real_sequences():
    assert symbolic.GenomeSpace((3,)).count(ordered=True, oriented=True) == 64
    label = symbolic.master_equation(8, symbolic.GenomeSpace((1,))).label
    assert [label(symbolic.Aged(old, (("0", "1"),))) for old in (True, False)] == [
        r"\mathtt{0|1\;T/N}",
        r"\mathtt{0|1\;N/N}",
    ]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: symbolic.mean_fitness(Karyotype([1, 1], 2), retained=[1, 0]), "retained"),
        (lambda: symbolic.mean_fitness(Karyotype([1, 1], 2), retained=[1, 3]), "retained"),
        (lambda: symbolic.random_operator(Karyotype([1, 1]), tolerance=[0, 2]), "order"),
        (lambda: symbolic.subset_operator(Karyotype([1, 1], [1, 11])), "11 copies"),
        (lambda: symbolic.next_generation(Karyotype([1], 6)), "4,096 classes"),
        (lambda: symbolic.eigen_operator(6, 4), "4,096 classes"),
        (lambda: symbolic.group_kernel(0, symbolic.Fates(1, 0, 0, 0)), "max_copies"),
        (lambda: symbolic.master_equations.alphabet_of(["0", 1]), "strings"),
    ],
)
def test_bad_and_oversized_requests_are_refused(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()


@pytest.mark.parametrize(
    ("limit", "attempt"),
    [
        ("fitness.MAX_BRANCHES", lambda n: symbolic.mean_fitness(Karyotype([1], n), segregation=1)),
        ("missegregation.MAX_COPIES", lambda n: symbolic.group_kernel(n, symbolic.Fates(1, 0, 0, 0))),
        ("operators.MAX_STATES", lambda n: symbolic.class_operator(Karyotype([1], n - 1)).states),
        ("perfect_repair.MAX_ORDER", lambda n: symbolic.mutation_operator(Karyotype([1]), n)),
        ("perfect_repair.MAX_SUBSET_COPIES", lambda n: symbolic.subset_operator(Karyotype([1], n))),
    ],
)
def test_a_limit_is_the_last_size_allowed(monkeypatch, limit, attempt):
    monkeypatch.setattr(f"qsym.symbolic.{limit}", 2)
    attempt(2)
    with pytest.raises(ValueError, match="2"):
        attempt(3)


def test_beta_has_a_value_if_all_groups_share_it():
    assert symbolic.values(model([1], lethal=True, missegregation=0.1))[symbolic.beta] == 0.1
    assert symbolic.beta not in symbolic.values(model(lethal=True, missegregation=[0.1, 0.2]))


def test_certain_errors_make_every_new_base_wrong():
    errors = symbolic.site_errors(2, outcomes=(0, 1, 0))
    assert [symbolic.wrong_bases(2, 0, (0, 0, newer), errors) for newer in range(4)] == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"divisions": 7}, "divisions must be a whole number from 0 to 6"),
        ({"divisions": 1.5}, "divisions must be a whole number from 0 to 6"),
        ({"max_copies": 1}, "max_copies must be"),
        ({"start": [1, 0]}, "start needs a viable copy"),
        ({"chances": [symbolic.Fates(1, 0, 0, 0)]}, "each of the 2 groups, not 1"),
    ],
)
def test_generations_that_cannot_be_summed_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        symbolic.generation_terms(Karyotype([1, 1], [2, 1]), **{"divisions": 1, "max_copies": 2} | arguments)


def test_the_last_generation_allowed_has_a_term_for_each_division():
    terms = symbolic.generation_terms(
        Karyotype([1]), 6, max_copies=2, chances=[symbolic.Fates(1, 0, 0, 0)], missegregation=0
    )
    assert [term.subs(symbolic.omega, sp.S.Half) for term in terms] == [1, *[sp.S.Half] * 6]


def test_a_group_with_no_copies_has_no_balance():
    with pytest.raises(ValueError, match="copies must be"):
        symbolic.doubling_kernels(0, 1, 2, symbolic.Fates(1, 0, 0, 0))
