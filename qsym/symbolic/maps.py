"""The maps between the representations of a genome. Each tells where one state's fraction goes."""

import math
from collections import Counter
from collections.abc import Callable

import sympy as sp

from qsym.symbolic.genomes import Aged, Genome, orderings, orientations
from qsym.symbolic.master_equations import RING, Weights, fraction
from qsym.symbolic.operators import Operator, State


def order_chromosomes(state: State) -> Weights:
    """The map (4): a genome's fraction, times n_1! … n_m! / N!, goes to each order of its chromosomes."""
    if isinstance(state, Aged):
        return {Aged(state.has_templates, g): w for g, w in order_chromosomes(state.genome).items()}
    repeats = math.prod(map(math.factorial, Counter(state).values()))
    return dict.fromkeys(orderings(state), fraction(repeats, math.factorial(len(state))))


def order_strands(genome: Genome) -> Weights:
    """The map (6): 1/2^k goes to each order of the strands, where k chromosomes are not palindromic."""
    distinct = sum(left != right for left, right in genome)
    return dict.fromkeys(orientations(genome), fraction(1, 2**distinct))


def merge_ages(state: Aged) -> Weights:
    """The maps (10)-(12): new/new genomes are spread as in (6) and added to the template/new ones."""
    return {state.genome: RING.one} if state.has_templates else order_strands(state.genome)


def map_matrix(mapping: Callable[[State], Weights], source: Operator, target: Operator) -> sp.SparseMatrix:
    """A map as the matrix E that takes the fractions of `source` to those of `target`."""
    rows = {state: row for row, state in enumerate(target.states)}
    entries = {
        (rows[image], column): weight.as_expr()
        for column, state in enumerate(source.states)
        for image, weight in mapping(state).items()
    }
    return sp.SparseMatrix(target.size, source.size, entries)
