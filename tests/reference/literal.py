"""A slow, literal Moran process on antiparallel base sequences.

A strand is a tuple of bases 0..alphabet-1, read 5' to 3'; base b pairs with alphabet-1-b. A chromosome is
(older, newer, side), where side says which of the master's two strands the older one descends from.
A cell is a list of homologous groups, each a list of chromosomes.
"""

import random

import numpy as np


def reverse_complement(strand, alphabet):
    return tuple([alphabet - 1 - base for base in reversed(strand)])


def replicate(template, side, epsilon, repair, alphabet, rng):
    """The chromosome that a template becomes after synthesis and lesion repair."""
    older = list(template)
    newer = list(reverse_complement(template, alphabet))
    for site, correct in enumerate(newer):
        if rng.random() >= epsilon:
            continue
        newer[site] = rng.choice([base for base in range(alphabet) if base != correct])
        if rng.random() < repair:
            # Repair cannot tell the strands apart, so it rewrites either to match the other.
            if rng.random() < 0.5:
                newer[site] = correct
            else:
                older[-1 - site] = alphabet - 1 - newer[site]
    return tuple(older), tuple(newer), side


def is_viable(chromosome, master, tolerance):
    """Whether no base pair is wrong on both strands, and at most `tolerance` are wrong on one."""
    older, newer, side = chromosome
    lesions = 0
    for site in range(len(older)):
        older_wrong = older[site] != master[side][site]
        newer_wrong = newer[-1 - site] != master[1 - side][-1 - site]
        if older_wrong and newer_wrong:
            return False
        lesions += older_wrong or newer_wrong
    return lesions <= tolerance


def divide(cell, epsilon, repair, p, alphabet, rng, betas=None):
    """The two daughters; each chromosome's older strand goes to the first with chance p.

    With its group's chance in `betas`, both of its sisters go to one daughter instead.
    """
    first, second = [[] for _ in cell], [[] for _ in cell]
    for g, group in enumerate(cell):
        for older, newer, side in group:
            from_older = replicate(older, side, epsilon, repair, alphabet, rng)
            from_newer = replicate(newer, 1 - side, epsilon, repair, alphabet, rng)
            gets_older, gets_newer = (first, second) if rng.random() < p else (second, first)
            if betas and rng.random() < betas[g]:
                gets_older = gets_newer = rng.choice([first, second])
            gets_older[g].append(from_older)
            gets_newer[g].append(from_newer)
    return first, second


def follow_one_cell(*, lengths, copies, tolerances, alphabet, rules, rng):
    """The viable copies in each group after each division of the first daughter. `rules` has (ε, λ, p) for each."""
    masters = _masters(lengths, alphabet, rng)
    cell, counts = [[(*master, 0)] * n for master, n in zip(masters, copies, strict=True)], []
    for epsilon, repair, p in rules:
        cell = divide(cell, epsilon, repair, p, alphabet, rng)[0]
        counts.append(_viable_copies(cell, masters, tolerances))
    return counts


def _masters(lengths, alphabet, rng):
    strands = [tuple(rng.randrange(alphabet) for _ in range(length)) for length in lengths]
    return [(strand, reverse_complement(strand, alphabet)) for strand in strands]


def _viable_copies(cell, masters, tolerances):
    return tuple(
        sum(is_viable(chromosome, master, tolerance) for chromosome in group)
        for group, master, tolerance in zip(cell, masters, tolerances, strict=True)
    )


def simulate(
    *,
    lengths,
    copies,
    k,
    mu,
    repair,
    p,
    tolerances,
    alphabet,
    landscape=None,
    population,
    duration,
    burn_in,
    seed,
):
    """Mean fitness, averaged over the times [burn_in, duration], of one run from a master clone.

    `lengths`, `copies` and `tolerances` are per group. `landscape`, if given, replaces k: it holds the
    division rates, indexed by viable copies per group.
    """
    epsilon = mu / sum(length * n for length, n in zip(lengths, copies, strict=True))
    if not 0 <= epsilon <= 1:
        raise ValueError("mu must lie between 0 and the genome's length")
    if not 0 <= burn_in < duration:
        raise ValueError("burn_in must lie in [0, duration)")
    if landscape is not None:
        landscape = np.asarray(landscape, dtype=float)

    rng = random.Random(seed)
    masters = _masters(lengths, alphabet, rng)

    def fitness(cell):
        viable = _viable_copies(cell, masters, tolerances)
        if landscape is not None:
            return float(landscape[viable])
        return k if all(viable) else 1

    founder = [[(*master, 0)] * n for master, n in zip(masters, copies, strict=True)]
    cells = [founder] * population
    rates = [fitness(founder)] * population
    total = sum(rates)
    fastest = max(k, 1) if landscape is None else float(landscape.max())

    time = area = 0.0
    while True:
        # Every cell is offered divisions at the fastest rate, and takes its own rate's share of them.
        start, time = time, time + rng.expovariate(population * fastest)
        area += total * max(0.0, min(time, duration) - max(start, burn_in))
        if time >= duration:
            return area / (population * (duration - burn_in))
        parent = rng.randrange(population)
        if rng.random() * fastest >= rates[parent]:
            continue

        total -= rates[parent]
        first, second = divide(cells[parent], epsilon, repair, p, alphabet, rng)
        cells[parent], rates[parent] = first, fitness(first)
        cells.append(second)
        rates.append(fitness(second))
        total += rates[parent] + rates[-1]

        removed = rng.randrange(population + 1)
        total -= rates[removed]
        cells[removed], rates[removed] = cells[-1], rates[-1]
        del cells[-1], rates[-1]


def simulate_with_death(
    *,
    lengths,
    copies,
    k,
    mu,
    repair,
    p,
    tolerances,
    alphabet,
    landscape,
    betas,
    survival,
    max_copies,
    population,
    founders,
    duration,
    seed,
):
    """The cells left at the end, their chromosomes in all, and the daughters that lived less the divisions."""
    epsilon, rng = mu / np.dot(lengths, copies), random.Random(seed)
    masters = _masters(lengths, alphabet, rng)

    def lives(cell):
        viable = _viable_copies(cell, masters, tolerances)
        if not all(viable) or (any(betas) and max(map(len, cell)) > max_copies):
            return False
        return survival is None or rng.random() < np.prod([row[w] for row, w in zip(survival, viable, strict=True)])

    cells, time, gained = [[[(*master, 0)] * n for master, n in zip(masters, copies, strict=True)]] * founders, 0.0, 0
    while cells and (time := time + rng.expovariate(k * len(cells))) < duration:
        parent = cells.pop(rng.randrange(len(cells)))
        living = list(filter(lives, divide(parent, epsilon, repair, p, alphabet, rng, betas)))
        cells, gained = cells + living, gained + len(living) - 1
        if len(cells) > population:
            cells.pop(rng.randrange(len(cells)))
    return len(cells), sum(len(group) for cell in cells for group in cell), gained
