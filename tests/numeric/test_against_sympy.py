"""The kernels that are written by hand for speed, against their sympy forms."""

import itertools

import numpy as np
import pytest
import scipy
import sympy as sp

import qsym
from qsym import symbolic
from qsym.numeric.closed_form.landscape import EulerLotka
from qsym.numeric.division import strand
from qsym.numeric.division.cell import CellDivision, RateDiagram
from qsym.symbolic.symbols import groups_of
from support import INF, model

RATES = np.array([[1, 2], [0.5, 7], [3, 9]])
CASE = model([3, 1], [2, 1], mu=1.3, repair=0.3, segregation=0.8, tolerance=[1, 0], landscape=RATES)


def chances(case):
    groups = zip(case.karyotype.alphas, case.tolerances, strict=True)
    return [symbolic.fates(sp.Float(alpha * case.mu), lesions, sp.Float(case.repair)) for alpha, lesions in groups]


@pytest.mark.parametrize("alphabet", [2, 4])
@pytest.mark.parametrize(
    ("length", "epsilon", "repair", "tolerance"),
    [(1, 0.3, 0.5, 0), (4, 0.9, 0, INF), (7, 0.2, 0.4, 2), (6, 1e-9, 1, 0), (5, 1e-7, 0.3, 1)],
)
def test_the_finite_length_strand_kernel(length, epsilon, repair, tolerance, alphabet):
    case = model(
        [length], 1, epsilon=epsilon, repair=repair, tolerance=tolerance, finite_length=True, alphabet=alphabet
    )
    exact = {symbolic.epsilon: sp.Rational(epsilon), symbolic.lam: sp.Rational(repair)}
    errors = {site: chance.xreplace(exact) for site, chance in symbolic.site_errors(sp.Integer(alphabet)).items()}
    expected = np.zeros((2, length + 1, length + 1))
    for wrong, both, older, newer in itertools.product(range(length + 1), repeat=4):
        if both + older + newer <= length:
            chance = float(symbolic.wrong_bases(length, wrong, (both, older, newer), errors))
            viable = int(both == 0 and older + newer <= tolerance)
            expected[viable, both + older, wrong] += 0.8 * chance
            expected[viable, both + newer, wrong] += 0.2 * chance
    np.testing.assert_allclose(strand.strand_kernel(case, 0, 0.8, length + 1), expected, rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize("growth", [8.5, 0.7])
def test_the_landscapes_euler_lotka_sum(growth):
    classes = itertools.product((2, 1, 0), (1, 0))
    sums = [
        symbolic.landscape_sum(chances(CASE), j, CASE.p, RATES.item).subs(symbolic.kappa_bar, growth) for j in classes
    ]
    np.testing.assert_allclose(EulerLotka(CASE).excess(np.log(9 / growth)) + 1, np.array(sums, float), rtol=1e-13)


def test_one_generation_of_a_cell():
    matrix = symbolic.next_generation(CASE.karyotype, CASE.p, landscape=RATES.item, chances=chances(CASE))
    diagram, found = RateDiagram(np.flip(RATES)), np.zeros((6, 6))
    for count, groups in diagram.groups(CASE):
        division = CellDivision(diagram, groups)
        shares = (diagram.levels / (diagram.levels + 2))[division.level]
        found += count * np.transpose([division.by_class(division(births) * shares) for births in np.eye(6)])
    np.testing.assert_allclose(np.flip(found), np.array(matrix.subs(symbolic.kappa_bar, 2), float), atol=1e-14)


@pytest.mark.parametrize(
    "rules", [{}, {"landscape": None}, {"landscape": None, "lethal": True}, {"landscape": None, "repair": 1}]
)
def test_the_time_course(rules, monkeypatch):
    case = CASE.replace(**rules)
    operator, groups = symbolic.fate_operator(case.karyotype, case.p, chances=chances(case)), groups_of(case.karyotype)
    viable = np.array([np.bincount(groups, [fate in "ab" for fate in state]) for state in operator.states], int)
    rates = np.where(viable.all(axis=1), case.k, 1) if case.landscape is None else RATES[tuple(viable.T)]
    lives = viable.all(axis=1) | (not case.lethal)
    generator = (np.array(operator.offspring, float) * lives[:, None] - np.eye(operator.size)) * rates
    cells = scipy.linalg.expm(0.7 * generator)[:, 0]
    expected = np.zeros((3, 2))
    np.add.at(expected, tuple((case.karyotype.copies - viable).T), cells / cells.sum())
    np.testing.assert_allclose(qsym.trajectory(case, 0.7)["fraction"][0], expected, atol=1e-13)
    for small in (20_000, 0)[: 1 + (case.landscape is None)]:  # the whole distribution, then the compressed one
        monkeypatch.setattr(qsym.numeric.solvers, "_SMALL", small)
        course = qsym.census(case, 0.7)
        error = 1e-12 + course.attrs["error"]
        assert course["mean_fitness"].item() == pytest.approx((generator @ cells).sum() / cells.sum(), abs=error)
        assert course["log_growth"].item() == pytest.approx(np.log(cells.sum()), abs=error)


def test_the_winner_with_death():
    case = CASE.replace(landscape=None, lethal=True, segregation=1, repair=0, mu=0.4)
    viable = [symbolic.kept_daughters(chances(case), (j, 1), 1)[1] for j in (1, 2)]
    assert qsym.mean_fitness(case) == pytest.approx(case.k * (float(max(viable)) - 1), rel=1e-13)
