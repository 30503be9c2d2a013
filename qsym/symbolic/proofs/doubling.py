"""Dosage and doubling, from a list of all that can happen to a whole cell.

As in `strands`, the lists call none of the formulas that they check, and their chances are polynomials of one ring.
They judge a cell as a whole, so that the product over groups is a result and not an assumption.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import census, doubling, missegregation
from qsym.symbolic.chromosome import Fates
from qsym.symbolic.doubling import DoublingKernels
from qsym.symbolic.operators import Kernel, collect, is_zero, same_weights
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.proofs.strands import CHROMOSOMES, Chromosome, Ways, daughter_ways
from qsym.symbolic.symbols import beta, dosage, k, omega, p

_RING, _K, _P, _BETA, _OMEGA, _SLIP, _PENALTY, _A1, _B1, _C1, _A2, _S1, _S2, _S3 = sp.ring(
    [k, p, beta, omega, *sp.symbols("slip penalty a1 b1 c1 a2 s1 s2 s3")], sp.QQ
)
_STEPS = 40
"""In every cell here the imbalance is a whole number of fortieths, and `_PENALTY` stands for exp(-S/40)."""

_ANY = Fates(_A1, _B1, _C1, 1 - _A1 - _B1 - _C1)
_REPAIRED = Fates(_A2, _RING.zero, _RING.zero, 1 - _A2)
_FAITHFUL = Fates(_RING.one, _RING.zero, _RING.zero, _RING.zero)
_SURVIVAL = {(0, 1): _S1, (0, 2): _S2, (1, 1): _S3}
"""By group and viable copies. Any other factor is 1."""
_LENGTHS = (1, 3)
_FAILURE: Ways = [(("older", "newer"), _RING.one)]

Cell = tuple[tuple[int, Chromosome], ...]
"""Each chromosome with its group, sorted."""
Newborn = tuple[tuple[int, bool], ...]
"""Each template's group and whether it is clean, sorted."""
Class = tuple[tuple[int, int], ...]
"""Each group's copies and clean templates."""
Build = Callable[..., DoublingKernels]
Terms = Callable[..., list[sp.Expr]]


class _Case(NamedTuple):
    """A small model of two groups, with `_LENGTHS`."""

    copies: tuple[int, int]
    max_copies: int
    chances: tuple[Fates, Fates]
    p: Any
    slip: Any
    has_survival: bool = False

    def genome_share(self, group: int) -> Fraction:
        bases = [n * length for n, length in zip(self.copies, _LENGTHS, strict=True)]
        return Fraction(bases[group], sum(bases))


def _every_choice(options: Sequence[Sequence[tuple[tuple[Any, ...], Any]]]) -> dict[Any, Any]:
    """One option from each list, independently. What they give is put together and sorted."""
    results = {(): _RING.one}
    for choices in options:
        pairs = itertools.product(results.items(), choices)
        results = collect(
            (tuple(sorted(had + new)), weight * chance) for (had, weight), (new, chance) in pairs if chance
        )
    return results


def _viable_copies(cell: Cell) -> list[int]:
    return [sum(chromosome.viable for its_group, chromosome in cell if its_group == group) for group in (0, 1)]


def _class_of(newborn: Newborn) -> Class:
    return tuple((newborn.count((g, True)) + newborn.count((g, False)), newborn.count((g, True))) for g in (0, 1))


def _living(newborns: dict[Newborn, Any], case: _Case) -> dict[Cell, Any]:
    """The cells that the templates become, if they live."""
    cells = []
    for newborn, weight in newborns.items():
        options = []
        for group, is_clean in newborn:
            chances = case.chances[group] if is_clean else (0, 0, 0, 1)
            options.append([(((group, each),), w) for each, w in zip(CHROMOSOMES.values(), chances, strict=True)])
        for cell, chance in _every_choice(options).items():
            if all(viable := _viable_copies(cell)):
                factors = [_SURVIVAL.get(pair, 1) for pair in enumerate(viable) if case.has_survival]
                cells.append((cell, weight * (chance * math.prod(factors))))
    return collect(cells)


def _born(cells: dict[Cell, Any], is_doubled: bool, ways: Ways, case: _Case) -> dict[Newborn, Any]:
    """One daughter of each cell that divides. One past the cap, or with no clean template in a group, is left out."""
    newborns = []
    for cell, weight in cells.items():
        imbalance = sum(
            case.genome_share(group) * abs(Fraction(viable, case.copies[group] * (2 if is_doubled else 1)) - 1)
            for group, viable in enumerate(_viable_copies(cell))
        )
        divides = weight * _PENALTY ** int(_STEPS * imbalance)
        options = [
            [(tuple((group, getattr(chromosome, strand)) for strand in strands), chance) for strands, chance in ways]
            for group, chromosome in cell
        ]
        for newborn, chance in _every_choice(options).items():
            if all(clean and copies <= case.max_copies for copies, clean in _class_of(newborn)):
                newborns.append((newborn, divides * chance))
    return collect(newborns)


def _listed_column(parent: Class, is_doubled: bool, ways: Ways, case: _Case) -> dict[Class, Any]:
    """From one newborn to one of its own daughters."""
    newborn = tuple((group, i < clean) for group, (copies, clean) in enumerate(parent) for i in range(copies))
    children = _born(_living({newborn: _RING.one}, case), is_doubled, ways, case)
    return {_class_of(child): chance for child, chance in children.items() if chance}


def _listed_generations(case: _Case, start: Sequence[int], divisions: int) -> list[list[Any]]:
    """For each generation, its living cells by the division that failed in their line, or 0 if none did."""
    founder = tuple(
        (group, CHROMOSOMES["a" if i < start[group] else "d"]) for group in (0, 1) for i in range(case.copies[group])
    )
    lines: list[dict[Cell, Any]] = [{founder: _RING.one}]
    totals = [[_RING.one]]
    for _ in range(divisions):
        newborns = []
        for failed, cells in enumerate(lines):
            daughters = [_born(cells, failed > 0, ways, case) for ways in daughter_ways(case.p, case.slip)]
            newborns.append(collect((child, (1 - _OMEGA) * w) for each in daughters for child, w in each.items()))
        # A second failure kills, so only the line that has not doubled leaves a cell by one.
        newborns.append({child: _OMEGA * w for child, w in _born(lines[0], False, _FAILURE, case).items()})
        lines = [_living(each, case) for each in newborns]
        totals.append([sum(cells.values(), _RING.zero) for cells in lines])
    return totals


@functools.lru_cache(maxsize=10_000)
def _polynomial(claim: Any) -> Any:
    """A claim as a member of the ring. A part that the ring lacks raises ValueError."""
    claim = sp.sympify(claim)
    if claim.is_Add:
        return sum(map(_polynomial, claim.args), _RING.zero)
    if claim.is_Mul:
        return math.prod(map(_polynomial, claim.args))
    if isinstance(claim, sp.exp):
        return _RING(_PENALTY.as_expr() ** (-_STEPS * claim.exp / dosage))
    if claim.is_Pow and claim.exp.is_Integer and claim.exp > 0:
        return _polynomial(claim.base) ** int(claim.exp)
    return _RING(claim)


def _are_equal(factors: Sequence[Any], listed: Any) -> bool:
    """Whether the product of the claimed `factors` is what was listed."""
    try:
        return bool(math.prod(map(_polynomial, factors)) == listed)
    except ValueError:
        return False


def _as_expressions(chances: Fates) -> Fates:
    return Fates(*(chance.as_expr() for chance in chances))


def _survival(group: int, viable: int) -> sp.Expr:
    return _SURVIVAL.get((group, viable), _RING.one).as_expr()


def _claimed_kernels(build: Build, case: _Case) -> list[DoublingKernels]:
    return [
        build(
            case.copies[group],
            sp.Rational(case.genome_share(group)),
            case.max_copies,
            _as_expressions(case.chances[group]),
            case.p.as_expr(),
            case.slip.as_expr(),
            survival=functools.partial(_survival, group) if case.has_survival else None,
        )
        for group in (0, 1)
    ]


def _classes(max_copies: int) -> list[tuple[int, int]]:
    return [(copies, clean) for copies in range(1, max_copies + 1) for clean in range(1, copies + 1)]


def prove_kernels(build: Build = doubling.doubling_kernels) -> Proof:
    def is_product(kernels: Sequence[Kernel], is_doubled: bool, ways: Ways, case: _Case) -> bool:
        classes = _classes(case.max_copies)
        if any(kernel.keys() != set(classes) for kernel in kernels):
            return False
        for parent in itertools.product(classes, repeat=2):
            listed = _listed_column(parent, is_doubled, ways, case)
            columns = [kernel[part] for kernel, part in zip(kernels, parent, strict=True)]
            for child in {*listed, *itertools.product(*columns)}:
                factors = [column.get(part, 0) for column, part in zip(columns, child, strict=True)]
                if not _are_equal(factors, listed.get(child, 0)):
                    return False
        return True

    def holds(case: _Case) -> bool:
        undoubled, failure, doubled = zip(*_claimed_kernels(build, case), strict=True)
        to_first = daughter_ways(case.p, case.slip)[0]
        return (
            is_product(undoubled, False, to_first, case)
            and is_product(failure, False, _FAILURE, case)
            and is_product(doubled, True, to_first, case)
        )

    return Proof(
        "Strands ⇒ the kernels with dosage and doubling",
        holds(_Case((2, 1), 2, (_ANY, _FAITHFUL), _P, _SLIP, has_survival=True))
        and holds(_Case((2, 1), 4, (_FAITHFUL, _FAITHFUL), _RING.one, _RING.zero)),
        "A whole cell's kernel, to a daughter of either kind or to the one cell of a failed division, is the product "
        "of its groups' kernels. Dosage counts the parent's viable copies against the karyotype's, or twice those.",
        "lengths (1, 3), copies (2, 1) and symbolic S; a cap of 2 with symbolic q, β, survival and the first group's "
        "a, b and c; a cap of 4 with q = 1, β = 0 and no mutation",
    )


def prove_generations(claim: Terms = doubling.generation_terms) -> Proof:
    def holds(case: _Case, start: tuple[int, int], divisions: int) -> bool:
        for n, listed in enumerate(_listed_generations(case, start, divisions)):
            terms = claim(
                Karyotype(_LENGTHS, case.copies),
                n,
                max_copies=case.max_copies,
                chances=[_as_expressions(chances) for chances in case.chances],
                missegregation=case.slip.as_expr(),
                survival=_survival if case.has_survival else None,
                start=start,
            )
            if len(terms) != len(listed):
                return False
            if not all(_are_equal([term], cells) for term, cells in zip(terms, listed, strict=True)):
                return False
        return True

    half = _RING.one / 2
    return Proof(
        "Strands ⇒ the sum over generations",
        holds(_Case((1, 1), 2, (_ANY, _FAITHFUL), half, _SLIP, has_survival=True), (1, 1), 2)
        and holds(_Case((1, 1), 2, (_FAITHFUL, _REPAIRED), _P, _SLIP), (1, 1), 3)
        and holds(_Case((2, 1), 4, (_REPAIRED, _FAITHFUL), half, _RING.zero), (1, 1), 3),
        "Generation n is a sum of n + 1 products over the groups: the cells that have not doubled, and for each "
        "division those whose line doubled at it. Each term is what a list of whole cells counts.",
        "lengths (1, 3), symbolic S and ω, and mutation in one group. Copies (1, 1), a cap of 2 and symbolic β: n ≤ 2 "
        "with random segregation and symbolic a, b, c and survival, and n ≤ 3 with λ = 1 and symbolic p. "
        "Copies (2, 1), start (1, 1), a cap of 4, λ = 1, β = 0 and random segregation: n ≤ 3",
    )


def prove_growth(
    growth: Callable[..., sp.Expr] = doubling.doubling_growth, build: Build = doubling.doubling_kernels
) -> Proof:
    case = _Case((1, 1), 2, (_ANY, _REPAIRED), _RING.one / 2, _RING.zero, has_survival=True)
    undoubled, _, doubled = zip(*_claimed_kernels(build, case), strict=True)

    def holds(parent: Class, is_doubled: bool, kernels: Sequence[Kernel]) -> bool:
        columns = [_listed_column(parent, is_doubled, ways, case) for ways in daughter_ways(case.p, case.slip)]
        # The parent goes at rate k, whether it divides or dies.
        rate = _K * ((1 - _OMEGA) * sum(column.get(parent, 0) for column in columns) - 1)
        eigenvalues = [kernel[part].get(part, 0) for kernel, part in zip(kernels, parent, strict=True)]
        is_triangular = all(child <= parent for column in columns for child in column)
        return is_triangular and _are_equal([growth(eigenvalues)], rate)

    return Proof(
        "The growth rate of each kind",
        all(
            holds(parent, False, undoubled) and holds(parent, True, doubled)
            for parent in itertools.product(_classes(case.max_copies), repeat=2)
        ),
        "At β = 0 the generator of whole cells is triangular within each kind. Its eigenvalues there are "
        "k(2(1 − ω)Πρ − 1), with each ρ on the diagonal of a group's kernel for that kind.",
        "symbolic k, S, ω and survival; lengths (1, 3), copies (1, 1), a cap of 2, β = 0 and random segregation; "
        "symbolic a, b and c in the first group, and λ = 1 in the second",
    )


def prove_neither_rule(
    build: Build = doubling.doubling_kernels,
    terms: Terms = doubling.generation_terms,
    growth: Callable[..., sp.Expr] = doubling.doubling_growth,
) -> Proof:
    def plain(claim: Any) -> sp.Expr:
        return sp.sympify(claim).xreplace({dosage: 0, omega: 0})

    chances, leading = _as_expressions(_ANY), sp.symbols("rho_1:3")
    kernels, known = build(1, sp.Symbol("share"), 2, chances), missegregation.group_kernel(2, chances)
    checks = [is_zero(plain(growth(leading)) - missegregation.lethal_growth(leading))]
    for kernel, parent in itertools.product((kernels.undoubled, kernels.doubled), known):
        checks.append(same_weights({child: plain(w) for child, w in kernel[parent].items()}, known[parent]))

    # Without mutation every copy is clean, so a group's class is its copies.
    chain, karyotype = missegregation.group_kernel(2, Fates(1, 0, 0, 0)), Karyotype(_LENGTHS, (2, 1))
    step = sp.Matrix([[chain[n, n].get((m, m), 0) for m in (1, 2)] for n in (1, 2)])
    alive = step**2 * sp.ones(2, 1)
    first, *others = terms(karyotype, 2, max_copies=2, chances=[Fates(1, 0, 0, 0)] * 2)
    checks += [is_zero(plain(first) - 4 * alive[0] * alive[1]), not any(map(plain, others))]

    # One division leaves no room for an ancestor that is not viable, so death plays no part yet.
    first, _ = terms(karyotype, 1, max_copies=2, missegregation=sp.S.Zero)
    checks.append(is_zero(plain(first) - 2 * census.lineage(karyotype).subs(census.generation, 1)))
    return Proof(
        "No dosage and no doubling is the plain tumour",
        all(checks),
        "At S = 0 and ω = 0 both kinds have the kernel of missegregation, the growth rate is k(2Πρ − 1), no cell has "
        "doubled, and generation n is 2^n times the chance that one line is alive.",
        "a cap of 2; the kernels with symbolic a, b, c and β; copies (2, 1) at n = 2 with symbolic β and no mutation, "
        "and at n = 1 with symbolic μ and λ and β = 0",
    )
