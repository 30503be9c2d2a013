"""The leading eigenvalue of a chain that leaks, by a method that subtracts nothing large.

The chain's columns add up to a ceiling less their leak, and the eigenvalue is the ceiling less a *loss*. Noda's
iteration raises a lower bound on the loss. Each of its linear systems is solved by the elimination of Grassmann,
Taksar and Heyman, which finds every pivot as a sum. So the loss keeps its relative accuracy, however small it is.
"""

import numpy as np
from numpy import uint64

from qsym._helpers.jit import kernel
from qsym.errors import AccuracyError, TooLargeError
from qsym.numeric.formulas import Array
from qsym.numeric.linear import reached, require_unmoved

MAX_STATES = 1_300
_MAX_ITERATIONS = 2_000
_FAINTEST = 1e-28  # of the greatest rate; the iteration resolves nothing much below
_ROUNDS = 24  # each lifts the winner by some 1e15, and it may start from 1e-300


def require_states(states: int) -> None:
    if states > MAX_STATES:
        raise TooLargeError(f"this steady state needs {states:,} classes at once, past the limit of {MAX_STATES:,}")


def loss_of(chain: Array, leak: Array, start: Array) -> float:
    """The loss of `chain` [to, from] in the long run from `start`."""
    return _solved(chain, leak, start, 0)[0]


def shares_of(chain: Array, leak: Array, start: Array) -> Array:
    """The shares that the states then have."""
    is_reached = reached(chain > 0, start > 0)
    moves = chain * is_reached
    np.fill_diagonal(moves, 0)  # it follows from the rest, which may all be tiny
    rates = (moves.sum(axis=0) + leak)[is_reached]
    scale = rates.max(initial=0) or 1.0
    if (rates < _FAINTEST * scale).sum() > 1:
        raise AccuracyError("the rates of change span too wide a range for a steady state")
    return _solved(moves / scale, np.minimum(leak, scale) / scale, start, _ROUNDS)[1]


def settled(chain: Array, leak: Array, start: Array) -> Array:
    """`shares_of`, unless an error in the last digits of the chain or the leak would move them."""
    shares = shares_of(chain, leak, start)
    require_unmoved(shares, len(leak), lambda nudges: shares_of(chain * (1 + nudges), leak * (1 + nudges), start))
    return shares


def _solved(chain: Array, leak: Array, start: Array, rounds: int) -> tuple[float, Array]:
    require_states(len(chain))
    loss, shares = _noda(np.ascontiguousarray(chain), leak, np.ascontiguousarray(start), _MAX_ITERATIONS, rounds)
    if np.isnan(loss):
        raise AccuracyError("the search for the long-run growth rate did not converge")
    return loss, shares


@kernel()
def _noda(chain: Array, leak: Array, start: Array, iterations: int, rounds: int) -> tuple[float, Array]:
    is_reached, shares = start > 0, np.zeros(len(chain))
    for _ in range(len(chain)):
        before = is_reached.sum()
        for source in range(len(chain)):
            for target in range(len(chain) * is_reached[source]):
                is_reached[target] |= chain[target, source] > 0
        if is_reached.sum() == before:
            break
    states = np.flatnonzero(is_reached)
    if not states.size:
        return 0.0, shares

    # value · (ceiling - chain - loss) = slack, with no negative entry, holds throughout.
    size, loss = states.size, leak[states].min()
    value, slack, pivots = np.ones(size), leak[states] - loss, np.empty(size)
    work, by_source = np.empty((size, size)), np.empty((size, size))
    for j in range(size):
        for i in range(size):
            by_source[j, i] = chain[states[i], states[j]]
    for _ in range(iterations):
        for j in range(size):
            for i in range(size):
                work[j, i] = value[i] * by_source[j, i]
        gain = value.copy()
        for k in range(size):
            pivot, first, last = slack[k], uint64(k + 1), uint64(size)  # unsigned indices need no check for wrapping
            for i in range(first, last):
                pivot += work[k, i]
            pivots[k] = max(pivot, value[k] * (1e-19 * loss + 1e-40))
            for j in range(first, last):
                work[j, k] = ratio = work[j, k] / pivots[k]
                slack[j] += slack[k] * ratio
                gain[j] += gain[k] * ratio
                for i in range(first, last):
                    work[j, i] += work[k, i] * ratio
        for k in range(size - 1, -1, -1):
            for i in range(k + 1, size):
                gain[k] += gain[i] * work[k, i]
            gain[k] /= pivots[k]
        greatest = gain.max()
        loss += 1 / greatest
        # The loss lies below the bound that the least gain gives.
        if not min(1 / greatest, 1 / gain.min() - 1 / greatest + 1e-9 / greatest) > 1e-16 * loss + 1e-35:
            break
        slack, value = value * (1 - gain / greatest) / greatest, np.maximum(value * gain / greatest, 1e-100)
    else:
        return np.nan, shares

    vector = start[states]
    for _ in range(rounds):
        vector = vector * value
        for k in range(size):
            vector[k] /= pivots[k]
            for i in range(k + 1, size):
                vector[i] += vector[k] * work[k, i]
        for k in range(size - 1, -1, -1):
            for j in range(k + 1, size):
                vector[k] += vector[j] * work[j, k]
        vector /= vector.sum()
    for k in range(size):
        shares[states[k]] = vector[k]
    return loss, shares
