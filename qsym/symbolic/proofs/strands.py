"""Missegregation, lineages and the product form, from a list of where each strand can go.

The lists follow the model's rules and call none of the formulas that they check. Their chances are polynomials of one
ring, which multiply far more quickly than sympy's expressions.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy as sp

from qsym.karyotype import Karyotype
from qsym.symbolic import census, missegregation
from qsym.symbolic.census import generation
from qsym.symbolic.chromosome import Fates
from qsym.symbolic.operators import Kernel, collect, is_zero, same_weights
from qsym.symbolic.proofs.result import Proof
from qsym.symbolic.symbols import beta, k, lam, mu, p, t

_RING, _P, _SLIP, _A1, _B1, _C1, _Z1, _A2, _B2, _C2, _Z2 = sp.ring(
    [p, *sp.symbols("slip a1 b1 c1 z1 a2 b2 c2 z2")], sp.QQ
)
_FATES = (Fates(_A1, _B1, _C1, 1 - _A1 - _B1 - _C1), Fates(_A2, _B2, _C2, 1 - _A2 - _B2 - _C2))
_STILL_CLEAN = (_Z1, _Z2)
"""For each group, the unknown chance that a founder's copy has handed on a clean strand at every division so far."""

_KARYOTYPE = Karyotype([1, 3], [2, 1])
_GROUPS = (0, 0, 1)
_ALPHAS = (sp.Rational(1, 5), sp.Rational(3, 5))
_STARTS = list(itertools.product((0, 1, 2), (0, 1)))
_SIZES = "lengths (1, 3), copies (2, 1) and every start"


class Chromosome(NamedTuple):
    """Which of its two strands are clean, and whether it is viable."""

    older: bool
    newer: bool
    viable: bool


CHROMOSOMES = {
    "a": Chromosome(older=True, newer=True, viable=True),
    "b": Chromosome(older=True, newer=False, viable=True),
    "c": Chromosome(older=True, newer=False, viable=False),
    "d": Chromosome(older=False, newer=False, viable=False),
}

Cell = tuple[Chromosome, ...]
Templates = tuple[bool, ...]
"""For each strand that a daughter got, whether it is clean."""
Ways = list[tuple[tuple[str, ...], Any]]
"""The strands that one chromosome can give a daughter, with their chances."""


def daughter_ways(first_gets_older: Any, slip: Any) -> tuple[Ways, Ways]:
    """For the first and the second daughter, if the chromosome missegregates with chance `slip`."""
    divisions = [
        (("older",), ("newer",), (1 - slip) * first_gets_older),
        (("newer",), ("older",), (1 - slip) * (1 - first_gets_older)),
        (("older", "newer"), (), slip / 2),
        ((), ("older", "newer"), slip / 2),
    ]
    return (
        [(first, chance) for first, _, chance in divisions if chance != 0],
        [(second, chance) for _, second, chance in divisions if chance != 0],
    )


def _divided(cells: dict[Cell, Any], ways: Ways) -> dict[Templates, Any]:
    """One daughter's templates. Each chromosome goes its way independently."""
    daughters = []
    for cell, weight in cells.items():
        for choice in itertools.product(ways, repeat=len(cell)):
            templates, chance = [], _RING.one
            for chromosome, (strands, way_chance) in zip(cell, choice, strict=True):
                templates += [getattr(chromosome, strand) for strand in strands]
                chance *= way_chance
            daughters.append((tuple(templates), weight * chance))
    return collect(daughters)


def _copied(daughters: dict[Templates, Any], chances: Sequence[Fates]) -> dict[Cell, Any]:
    """The cells that the templates become. A clean one meets the `chances` of its place, and any other is lost."""
    cells = []
    for templates, weight in daughters.items():
        options = [
            list(zip(CHROMOSOMES.values(), fates, strict=True)) if is_clean else [(CHROMOSOMES["d"], 1)]
            for is_clean, fates in zip(templates, chances, strict=True)
        ]
        for choice in itertools.product(*options):
            cell = tuple(chromosome for chromosome, _ in choice)
            cells.append((cell, weight * math.prod(chance for _, chance in choice)))
    return {cell: weight for cell, weight in collect(cells).items() if weight != 0}


def prove_sisters(rule: Callable[..., dict[tuple[int, int], sp.Expr]] = missegregation.sisters) -> Proof:
    slip, checks = _SLIP.as_expr(), []
    for q, ways in zip((p, 1 - p), daughter_ways(_P, _SLIP), strict=True):
        listed = {(int("older" in strands), int("newer" in strands)): chance.as_expr() for strands, chance in ways}
        checks.append(same_weights(rule(q, slip), listed))
        checks.append(same_weights(rule(q), {got: chance.subs(slip, beta) for got, chance in listed.items()}))
        for fate, chromosome in CHROMOSOMES.items():
            daughters = _divided({(chromosome,): _RING.one}, ways)
            counted = collect(((len(got), sum(got)), chance.as_expr()) for got, chance in daughters.items())
            checks.append(same_weights(missegregation.handed_on(fate, q, slip, rule), counted))
    return Proof(
        "Strands ⇒ the rule for sisters",
        all(checks),
        "A daughter gets the older sister alone with chance (1 − β)q, the newer alone with (1 − β)(1 − q), and both "
        "or neither with β/2 each. The clean templates that it gets follow from the chromosome's fate.",
        "one chromosome of each fate, and both daughters; symbolic p and β",
    )


def _listed_kernel(max_copies: int, lethal: bool, survival: Callable[[int], Any]) -> Kernel:
    """For the first daughter. One with no clean template is sure to die, so with `lethal` it is left out at once."""
    ways, kernel = daughter_ways(_P, _SLIP)[0], {}
    for copies in range(1, max_copies + 1):
        for clean in range(1 if lethal else 0, copies + 1):
            templates = (True,) * clean + (False,) * (copies - clean)
            cells, children = _copied({templates: _RING.one}, [_FATES[0]] * copies), []
            for viable in range(1 if lethal else 0, copies + 1):
                parents = {cell: w for cell, w in cells.items() if sum(each.viable for each in cell) == viable}
                counted = collect(((len(got), sum(got)), w) for got, w in _divided(parents, ways).items())
                for (child_copies, child_clean), chance in counted.items():
                    dies = lethal and (child_copies > max_copies or child_clean == 0)
                    if not dies:
                        children.append(((child_copies, child_clean), survival(viable) * chance.as_expr()))
            kernel[copies, clean] = collect(children)
    return kernel


def prove_group_kernel(build: Callable[..., Kernel] = missegregation.group_kernel) -> Proof:
    chances, survival = Fates(*(chance.as_expr() for chance in _FATES[0])), sp.Function("survival")

    def holds(max_copies: int, lethal: bool, factor: Callable[[int], Any] | None) -> bool:
        claim = build(max_copies, chances, p, _SLIP.as_expr(), survival=factor, lethal=lethal)
        listed = _listed_kernel(max_copies, lethal, factor or (lambda _: 1))
        return claim.keys() == listed.keys() and all(same_weights(claim[parent], listed[parent]) for parent in listed)

    return Proof(
        "Strands ⇒ a group's kernel",
        all(holds(cap, True, factor) for cap in (1, 2) for factor in (None, survival)) and holds(2, False, None),
        "Listing every template's fate and every strand's daughter gives each entry. A cell lives by the survival of "
        "its viable copies, and dies with none, with no clean template, or with more copies than the cap.",
        "symbolic a, b, c, q, β and survival; caps of 1 and 2 copies, and up to 2 copies with no death",
    )


def _is_viable(cell: Cell) -> bool:
    return {group for group, chromosome in zip(_GROUPS, cell, strict=True) if chromosome.viable} == set(_GROUPS)


def _viable(cells: dict[Cell, Any]) -> dict[Cell, Any]:
    return {cell: weight for cell, weight in cells.items() if _is_viable(cell)}


def _founder(start: Sequence[int]) -> Cell:
    """Its viable copies have two clean strands, and the others none."""
    fates = "".join("a" * viable + "d" * (n - viable) for viable, n in zip(start, _KARYOTYPE.copies, strict=True))
    return tuple(CHROMOSOMES[fate] for fate in fates)


def _daughter(cells: dict[Cell, Any], ways: Ways, chances: Sequence[Fates]) -> dict[Cell, Any]:
    return _copied(_divided(cells, ways), [chances[group] for group in _GROUPS])


def _independent(start: Sequence[int], still_clean: Sequence[Any], chances: Sequence[Fates]) -> dict[Cell, Any]:
    """The induction's hypothesis: each viable copy of the founder gave a clean template, by its group's chance."""
    clean = [still_clean[group] * int(copy.viable) for group, copy in zip(_GROUPS, _founder(start), strict=True)]
    daughters = {}
    for templates in itertools.product((True, False), repeat=len(_GROUPS)):
        daughters[templates] = math.prod(z if is_clean else 1 - z for is_clean, z in zip(templates, clean, strict=True))
    return _copied(daughters, [chances[group] for group in _GROUPS])


def _keep(chances: Fates, q: Any) -> Any:
    """u, by which the hypothesis's chance falls at each division."""
    return chances.a + q * (chances.b + chances.c)


def _induction(start: Sequence[int], q: Any, chances: Sequence[Fates]) -> list[dict[Cell, Any]]:
    """The hypothesis for the first generation, for any one, and for the one after that."""
    next_clean = [z * _keep(fates, q) for z, fates in zip(_STILL_CLEAN, chances, strict=True)]
    return [_independent(start, clean, chances) for clean in ([_RING.one] * 2, _STILL_CLEAN, next_clean)]


def _written_fates(x: sp.Expr, repair: sp.Expr, tolerance: float) -> Fates:
    """From Poisson counts of mutations, with mean xλ/2, and of lesions, with mean x(1 − λ)."""
    no_mutation, lesions = sp.exp(-x * repair / 2), x * (1 - repair)
    a = sp.exp(-x * (1 - repair / 2))
    if tolerance == math.inf:
        b = no_mutation - a
    else:
        b = a * sum(lesions**l / sp.factorial(l) for l in range(1, int(tolerance) + 1))
    return Fates(a, b, no_mutation - a - b, 1 - no_mutation)


def _is_viable_share(
    claim: sp.Expr, cells: dict[Cell, Any], q: sp.Expr, repair: sp.Expr, tolerances: Sequence[float]
) -> bool:
    """Whether `claim` is, for every generation n ≥ 1, the viable share of the hypothesis's `cells`."""
    earlier = sp.Dummy(integer=True, nonnegative=True)  # n − 1
    values: dict[sp.Expr, sp.Expr] = {}
    for unknown, z, alpha, tolerance in zip(_FATES, _STILL_CLEAN, _ALPHAS, tolerances, strict=True):
        chances = _written_fates(alpha * mu, repair, tolerance)
        values |= {symbol.as_expr(): chance for symbol, chance in zip(unknown[:3], chances[:3], strict=True)}
        values[z.as_expr()] = sp.expand(_keep(chances, q)) ** earlier
    listed = sum(_viable(cells).values(), _RING.zero).as_expr().xreplace(values)
    difference = sp.sympify(claim).xreplace({generation: earlier + 1}) - listed

    # Powers of one sum must be written alike before they can cancel.
    powers = {}
    for power in difference.atoms(sp.Pow):
        times = power.exp.coeff(earlier)
        if times.is_Integer and times > 0:
            unknown_power = sp.Symbol(f"({sp.expand(power.base)})^(n-1)")
            powers[power] = unknown_power**times * power.base ** (power.exp - times * earlier)
    return is_zero(difference.xreplace(powers))


def prove_lineage(claim: Callable[..., sp.Expr] = census.lineage) -> Proof:
    ways = daughter_ways(_P, _RING.zero)[0]

    def holds(start: tuple[int, ...]) -> bool:
        first, any_one, following = _induction(start, _P, _FATES)
        if _daughter({_founder(start): _RING.one}, ways, _FATES) != first:
            return False
        if _daughter(any_one, ways, _FATES) != following:
            return False
        return all(
            _is_viable_share(claim(_KARYOTYPE, segregation=p, tolerance=limits, start=start), any_one, p, lam, limits)
            for limits in ((1, 0), (0, math.inf))
        )

    return Proof(
        "Strands ⇒ a lineage from any founder",
        all(map(holds, _STARTS)),
        "symbolic.lineage is the chance that the first daughter's line is viable, by induction over whole cells. "
        "The founder's viable copies have two clean strands, and its others none.",
        f"symbolic n, p, μ and λ; {_SIZES}; l* = (1, 0) and (0, ∞)",
    )


def prove_viable_cells(claim: Callable[..., sp.Expr] = census.viable_cells) -> Proof:
    no_lesion = [Fates(a, 0, 0, 1 - a) for a, *_ in _FATES]
    any_lesions = [Fates(a, b, 0, 1 - a - b) for a, b, *_ in _FATES]
    # Every ancestor of a viable cell divided at rate k, so each of the 2^n lines is at its nth cell with this chance.
    poisson = sp.exp(-k * t) * (k * t) ** generation / sp.factorial(generation)

    def holds(start: tuple[int, ...], repair: sp.Expr, q: Any, chances: Sequence[Fates]) -> bool:
        founder = {_founder(start): _RING.one}
        first, any_one, following = _induction(start, q, chances)
        not_viable = {cell: weight for cell, weight in any_one.items() if not _is_viable(cell)}
        for ways in daughter_ways(q, _RING.zero):
            if _daughter(founder, ways, chances) != first or _daughter(any_one, ways, chances) != following:
                return False
            if _viable(_daughter(not_viable, ways, chances)):
                return False

        cells = claim(_KARYOTYPE, repair=repair, start=start)
        sums = cells.atoms(sp.Sum)
        if len(sums) != 1:
            return False
        (series,) = sums
        undivided = len(_viable(founder)) * poisson.subs(generation, 0)
        share = series.function / (2**generation * poisson)
        return (
            series.limits == ((generation, 1, sp.oo),)
            and is_zero(cells - series - undivided)
            and _is_viable_share(share, any_one, q.as_expr(), repair, (math.inf, math.inf))
        )

    return Proof(
        "Strands ⇒ every term of the product form",
        all(
            holds(start, sp.S.One, _P, no_lesion) and holds(start, lam, _RING.one / 2, any_lesions) for start in _STARTS
        ),
        "Both daughters are alike, and no viable cell has a parent that is not. So V(t) is the undivided founder plus, "
        "for each n ≥ 1, 2^n Poisson(n; kt) times the viable share that induction over whole cells gives.",
        f"symbolic n, k, t and μ; {_SIZES}; λ = 1 with symbolic p, and symbolic λ with random segregation and l* = ∞",
    )
