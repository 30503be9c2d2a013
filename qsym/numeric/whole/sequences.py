"""The finite-length master equations in numbers, for any fitness function of actual sequences."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from qsym._helpers import checks
from qsym.errors import AccuracyError
from qsym.numeric import substochastic
from qsym.numeric.formulas import Array, Indices
from qsym.numeric.linear import reached
from qsym.numeric.logarithms import log_of
from qsym.numeric.whole.evolution import Process
from qsym.numeric.whole.symmetry import equal_states
from qsym.numeric.whole.underflow import without_underflow
from qsym.symbolic import symbols
from qsym.symbolic.genomes import Aged, GenomeSpace, complement, unordered
from qsym.symbolic.master_equations import (
    alphabet_of,
    eigen_operator,
    genome_label,
    genome_of,
    master_equation,
)

_EQUATIONS = {"random": 3, "immortal": 8, "conservative": 1}
_LEAST_EPSILON = 1e-20


@dataclass(frozen=True)
class SequenceModel:
    """A small genome of real sequences, with any fitness function, for `mean_fitness`, `steady_state` and
    `trajectory`.

    Parameters
    ----------
    master
        One strand of each chromosome of the starting genome, in the letters 0 and 1, or A, C, G and T.
    fitness
        The division rate of a genome, which it gets as a sorted tuple of sorted pairs of strands. Under
        conservative replication it gets a single strand.
    epsilon, repair
        As in `Model`. Conservative replication has no repair.
    replication
        ``"random"`` for (3), ``"immortal"`` for (8), or ``"conservative"`` for Eigen's (1).
    """

    master: Sequence[str]
    fitness: Callable[[Any], float]
    _: KW_ONLY
    epsilon: float
    repair: float = 1.0
    replication: str = "random"

    def __post_init__(self) -> None:
        if not checks.is_sequence(self.master):
            raise TypeError(checks.complaint("master", self.master, "a list with one strand per chromosome"))
        if not callable(self.fitness):
            raise TypeError(checks.complaint("fitness", self.fitness, "a function of a genome"))
        if self.replication not in _EQUATIONS:
            raise ValueError(checks.unknown("replication", self.replication, _EQUATIONS))
        vars(self).update(
            master=tuple(self.master),
            epsilon=checks.probability("epsilon", self.epsilon),
            repair=checks.probability("repair", self.repair),
        )
        alphabet = alphabet_of(self.master)
        GenomeSpace(tuple(map(len, self.master)), alphabet)
        if self.replication == "conservative" and len(self.master) > 1:
            raise ValueError(checks.complaint("master", self.master, "one strand in conservative replication"))


@functools.lru_cache(maxsize=4)
def _offspring(number: int, space: GenomeSpace) -> tuple[tuple[Any, ...], list[Any], Indices]:
    """The states, the different entries of the offspring matrix, and which of them stands where."""
    operator = eigen_operator(space.lengths[0], space.alphabet) if number == 1 else master_equation(number, space)
    rows = {state: row for row, state in enumerate(operator.states)}
    entries: dict[Any, int] = {0 * symbols.epsilon: 0}
    places = np.zeros((len(rows), len(rows)), np.int64)
    for parent, column in rows.items():
        for child, weight in operator.daughters(parent).items():
            places[rows[child], column] = entries.setdefault(weight, len(entries))
    return operator.states, list(entries), places


class SequenceDynamics:
    """A `SequenceModel`'s matrix, and its results summed by genome."""

    def __init__(self, model: SequenceModel) -> None:
        space = GenomeSpace(tuple(map(len, model.master)), alphabet_of(model.master))
        states, entries, self._places = _offspring(_EQUATIONS[model.replication], space)
        values = {symbols.epsilon: model.epsilon, symbols.lam: model.repair}
        self._offspring = np.array([float(entry.xreplace(values)) for entry in entries])[self._places]

        genomes = {genome: i for i, genome in enumerate(dict.fromkeys(map(genome_of, states)))}
        self.labels = list(map(genome_label, genomes))
        self.rates = np.array([checks.positive(f"fitness({g!r})", model.fitness(g)) for g in genomes])
        self._membership = np.eye(len(genomes))[[genomes[genome_of(state)] for state in states]]
        dividing = self._membership @ self.rates / self.rates.max()
        self._matrix = self._offspring * dividing + np.diag(1 - dividing)

        master = unordered((strand, complement(strand)) for strand in model.master)
        first = {"random": master, "immortal": Aged(False, master), "conservative": model.master[0]}
        self._start = np.eye(len(states))[states.index(first[model.replication])]
        self._epsilon = model.epsilon

    def trajectory(self, times: Array) -> Array:
        fastest, (distinct, places) = self.rates.max(), np.unique(times, return_inverse=True)
        process = Process(self._matrix.dot, log_of(self._start), fastest, self._start.size, self._matrix.size)
        (evolved,) = without_underflow(lambda evolve: [evolve(process, distinct)], fastest * distinct[-1])
        return evolved.observed[places] @ self._membership

    def steady_state(self, solve: Callable[..., Array] = substochastic.settled) -> Array:
        """The long-time limit, by a method that subtracts nothing. It is refused if rounding would decide it."""
        if 0 < self._epsilon < _LEAST_EPSILON:
            raise AccuracyError(f"a SequenceModel's steady state needs epsilon=0, or at least {_LEAST_EPSILON:g}")
        born = self._offspring @ self._start
        kept = np.flatnonzero(reached(self._offspring > 0, born > 0))
        among, rates = np.ix_(kept, kept), self._membership[kept] @ self.rates
        # Mutation leads from any of these states to any other, and so the start is forgotten.
        start = np.ones(len(kept)) if 0 < self._epsilon < 1 else born[kept]
        numbers = equal_states(self._places[among], np.column_stack([rates, start]))
        members = np.eye(numbers.max() + 1)[numbers]
        spread, own_rates = members / members.sum(axis=0), rates[members.argmax(axis=0)]
        chain = members.T @ self._offspring[among] @ spread * (own_rates / rates.max())
        try:
            shares = solve(chain, (rates.max() - own_rates) / rates.max(), start @ members)
        except AccuracyError as refusal:
            raise AccuracyError(f"{refusal}. Call qsym.trajectory for the times that matter") from None
        return spread @ shares @ self._membership[kept]

    def mean_fitness(self) -> float:
        """Classes that tie have the same growth rate, so this needs no decision between them."""
        return float(self.steady_state(substochastic.shares_of) @ self.rates)
