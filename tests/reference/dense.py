"""Dense generators of the infinite-population dynamics over whole cells.

A chromosome is (older, newer, viable). The three models differ only in how they describe a strand and in
what a template becomes. A group is a multiset of chromosomes, and a cell is one multiset per group.

`lengths`, `copies` and `tolerances` are per group; p is the chance that an older strand goes to the first
daughter. `landscape`, if given, replaces k: it holds the division rates, indexed by viable copies per group.
"""

import itertools
import math
from collections import defaultdict
from functools import partial, reduce

import numpy as np
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs, expm_multiply
from scipy.special import pdtrc

MAX_STATES = 5000


def infinite_length(*, lengths, copies, k, mu, repair, p, tolerances, landscape=None):
    """Infinite length: a strand is clean (True) or not, and mismatches are Poisson."""
    epsilon = mu / np.dot(lengths, copies)
    groups = [
        (True, partial(_replicate_poisson, epsilon * length, repair, tolerance))
        for length, tolerance in zip(lengths, tolerances, strict=True)
    ]
    return _dynamics(groups, copies, k, p, landscape)


def finite_length(*, lengths, copies, k, mu, repair, p, tolerances, alphabet, landscape=None):
    """Finite length: a strand is its base sequence.

    A strand of the opposite sense is written as its reverse complement, so paired bases are equal.
    """
    site = _site_outcomes(mu / np.dot(lengths, copies), repair, alphabet)
    masters = [tuple(i % alphabet for i in range(length)) for length in lengths]
    groups = [
        (master, partial(_replicate_sequence, site, master, tolerance))
        for master, tolerance in zip(masters, tolerances, strict=True)
    ]
    return _dynamics(groups, copies, k, p, landscape)


def finite_length_by_counts(*, lengths, copies, k, mu, repair, p, tolerances, alphabet, landscape=None):
    """Finite length: a strand is its number of wrong bases. Reaches larger genomes than `finite_length`."""
    site = _site_outcomes(mu / np.dot(lengths, copies), repair, alphabet)
    groups = [
        (0, partial(_replicate_count, site, length, tolerance))
        for length, tolerance in zip(lengths, tolerances, strict=True)
    ]
    return _dynamics(groups, copies, k, p, landscape)


class Dynamics:
    """Expected cell numbers x follow dx/dt = x @ generator, and state 0 is the master.

    Distributions have one axis per group, indexed by its non-viable copies.
    """

    def __init__(self, generator, rates, nonviable, shape):
        self.generator = generator
        self.rates = rates
        self.nonviable = nonviable
        self.shape = shape
        self._irreducible = _reachable(generator.T > 0).all()

    def mean_fitness(self):
        """The leading eigenvalue."""
        if self._irreducible:
            return _leading(self.generator)[0]
        # Each communicating class has a simple leading eigenvalue, which stays accurate when classes tie.
        count, labels = connected_components(self.generator > 0, connection="strong")
        classes = (np.flatnonzero(labels == label) for label in range(count))
        return max(_leading(self.generator[np.ix_(states, states)])[0] for states in classes)

    def steady_state(self):
        """The long-time limit from a master clone. Exactly at a threshold it is good to about 1e-6."""
        if self._irreducible:
            return self._distribution(_leading(self.generator)[1])
        # Eigenvectors are ambiguous when classes tie, so square a small step until only rounding moves it.
        growth, scale = self.mean_fitness(), 2 * self.rates.max()
        step = np.eye(len(self.rates)) + self.generator / scale
        x = step[0] / step[0].sum()
        for doublings in range(60):
            step = step @ step
            step /= step.max()
            previous, x = x, step[0] / step[0].sum()
            still = np.abs(x - previous).max() < 1e-15 * 2**doublings
            if still and abs(x @ self.rates - growth) < 1e-6 * scale:
                return self._distribution(x)
        raise RuntimeError("the steady state did not converge")

    def evolve(self, times):
        """(mean_fitness[time], fraction[time, ...]) from a master clone at time 0."""
        size = len(self.rates)
        shifted = self.generator.T - self.mean_fitness() * np.eye(size)
        x, now = np.eye(1, size)[0], 0.0
        fitness, fraction = np.empty(len(times)), np.empty((len(times), *self.shape))
        for i in np.argsort(times):
            step, now = times[i] - now, times[i]
            short = step * self.rates.max() < size / 20  # only a matter of speed
            x = expm_multiply(shifted * step, x) if short else expm(shifted * step) @ x
            x = x / x.sum()
            fitness[i], fraction[i] = x @ self.rates, self._distribution(x)
        return fitness, fraction

    def _distribution(self, x):
        fraction = np.zeros(self.shape)
        np.add.at(fraction, tuple(self.nonviable.T), x)
        return fraction


def _replicate_poisson(mismatches, repair, tolerance, clean):
    """{chromosome: chance} for a template at infinite length, where no error is ever undone."""
    if not clean:
        return {(False, False, False): 1.0}
    # Splitting Poisson mismatches by their fate leaves independent Poisson counts.
    fixed, lesions = mismatches * repair / 2, mismatches * (1 - repair)
    none_fixed = math.exp(-fixed)
    too_many = 0.0 if tolerance == math.inf else pdtrc(tolerance, lesions)
    return {
        (True, True, True): none_fixed * math.exp(-lesions),
        (True, False, True): none_fixed * (pdtrc(0, lesions) - too_many),
        (True, False, False): none_fixed * too_many,
        (False, False, False): -math.expm1(-fixed),
    }


def _site_outcomes(epsilon, repair, alphabet):
    """For each template base, {(older base, newer base): chance} after synthesis and repair."""
    if not 0 <= epsilon <= 1:
        raise ValueError("mu must lie between 0 and the genome's length")
    site = [defaultdict(float) for _ in range(alphabet)]
    for base in range(alphabet):
        site[base][base, base] = 1 - epsilon
    mismatch = epsilon / (alphabet - 1)
    for base, other in itertools.permutations(range(alphabet), 2):
        site[base][base, base] += mismatch * repair / 2
        site[base][other, other] += mismatch * repair / 2
        site[base][base, other] += mismatch * (1 - repair)
    return site


def _replicate_sequence(site, master, tolerance, template):
    """{chromosome: chance} for a template sequence."""
    outcomes = {}
    for choice in itertools.product(*(site[base].items() for base in template)):
        pairs, chances = zip(*choice, strict=True)
        older, newer = zip(*pairs, strict=True)
        wrong = [(a != right) + (b != right) for (a, b), right in zip(pairs, master, strict=True)]
        outcomes[older, newer, 2 not in wrong and sum(wrong) <= tolerance] = math.prod(chances)
    return outcomes


def _replicate_count(site, length, tolerance, wrong):
    """{chromosome: chance} for a template with `wrong` wrong bases, taking base 0 as right."""
    # Axes: whether some pair is wrong on both strands; wrong bases on the older strand; on the newer.
    table = np.zeros((2, length + 1, length + 1))
    table[0, 0, 0] = 1
    for base in [1] * wrong + [0] * (length - wrong):
        before, table = table[:, :-1, :-1], np.zeros_like(table)
        for (older, newer), chance in site[base].items():
            i, j = int(older != 0), int(newer != 0)
            if i and j:
                table[1, 1:, 1:] += chance * before.sum(axis=0)
            else:
                table[:, i : i + length, j : j + length] += chance * before
    outcomes = defaultdict(float)
    for both, older, newer in np.argwhere(table).tolist():
        outcomes[older, newer, not both and older + newer <= tolerance] += table[both, older, newer]
    return outcomes


def _chromosomes(master, replicate):
    """The chromosomes that descend from the master, and what the older and newer strand of each become."""
    index, outcomes, pending = {(master, master, True): 0}, {}, [master]
    while pending:
        strand = pending.pop()
        if strand not in outcomes:
            outcomes[strand] = {state: chance for state, chance in replicate(strand).items() if chance > 0}
            for state in outcomes[strand]:
                index.setdefault(state, len(index))
                pending += state[:2]
            _check_size(len(index))
    rows = {strand: np.array([row.get(state, 0.0) for state in index]) for strand, row in outcomes.items()}
    from_older = np.array([rows[older] for older, _, _ in index])
    from_newer = np.array([rows[newer] for _, newer, _ in index])
    return list(index), from_older, from_newer


def _multisets(size, n):
    return list(itertools.combinations_with_replacement(range(size), n))


def _independent_copies(single, n):
    """Transitions between multisets of n chromosomes, each of which moves by `single`."""
    size, matrix = len(single), single
    for m in range(2, n + 1):
        smaller = {group: i for i, group in enumerate(_multisets(size, m - 1))}
        larger = {group: i for i, group in enumerate(_multisets(size, m))}
        others = matrix[[smaller[group[:-1]] for group in larger]]
        last = single[[group[-1] for group in larger]]
        matrix = np.zeros((len(larger), len(larger)))
        for state in range(size):
            joined = [larger[tuple(sorted((*group, state)))] for group in smaller]
            matrix[:, joined] += others * last[:, [state]]
    return matrix


def _dynamics(groups, copies, k, p, landscape):
    """Assemble whole cells from each group's (master strand, replication rule)."""
    first, second, nonviable, size = [], [], [], 1
    for (master, replicate), n in zip(groups, copies, strict=True):
        states, from_older, from_newer = _chromosomes(master, replicate)
        size *= math.comb(len(states) + n - 1, n)
        _check_size(size)
        first.append(_independent_copies(p * from_older + (1 - p) * from_newer, n))
        second.append(_independent_copies((1 - p) * from_older + p * from_newer, n))
        nonviable.append([sum(not states[i][2] for i in group) for group in _multisets(len(states), n)])

    nonviable = np.array(list(itertools.product(*nonviable)))
    viable = np.array(copies) - nonviable
    if landscape is None:
        rates = np.where(viable.all(axis=1), float(k), 1.0)
    else:
        rates = np.asarray(landscape, dtype=float)[tuple(viable.T)]

    # At its own rate a cell is replaced by its two daughters.
    generator = reduce(np.kron, first)
    generator += reduce(np.kron, second)
    generator[np.diag_indices(size)] -= 1
    generator *= rates[:, None]

    keep = _reachable(generator > 0)
    if not keep.all():
        generator = generator[np.ix_(keep, keep)]
    return Dynamics(generator, rates[keep], nonviable[keep], tuple(n + 1 for n in copies))


def _check_size(size):
    if size > MAX_STATES:
        raise ValueError(f"more than {MAX_STATES} states: too many for a dense generator")


def _reachable(links):
    """Which states can be reached from state 0."""
    seen = frontier = np.arange(len(links)) == 0
    while frontier.any():
        frontier = links[frontier].any(axis=0) & ~seen
        seen = seen | frontier
    return seen


def _leading(generator):
    """The leading eigenvalue of an irreducible generator, and its left eigenvector summing to 1."""
    if len(generator) <= 100:
        values, vectors = np.linalg.eig(generator.T)
    else:
        values, vectors = eigs(generator.T, k=1, which="LR", v0=np.ones(len(generator)), ncv=40)
    best = values.real.argmax()
    return float(values[best].real), (vectors[:, best] / vectors[:, best].sum()).real
