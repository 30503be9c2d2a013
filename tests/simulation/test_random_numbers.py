import numba
import numpy as np
import pytest
import scipy.stats

from qsym.simulation.biology import random_numbers
from qsym.simulation.biology.replication import as_words
from qsym.simulation.biology.selection import is_fit, peak_of
from support import model

SEED = np.random.SeedSequence(1)


@numba.njit
def draws(state, count, chance):
    words, waits, masks = np.empty(count, np.uint64), np.empty(count), np.empty(count, np.uint64)
    for i in range(count):
        words[i] = random_numbers.word(state)
    for i in range(count):
        waits[i], masks[i] = (
            random_numbers.exponential(state),
            random_numbers.biased_bits(state, chance, np.uint64(0xFF)),
        )
    return words, waits, masks


def sample(count, chance=0.5):
    return draws(random_numbers.new_state(SEED), count, np.uint64(chance * 2**64))


def test_the_stream_is_numpys_sfc64():
    np.testing.assert_array_equal(sample(1000)[0], np.random.SFC64(SEED).random_raw(1000))


def test_waits_are_exponential_into_the_tail():
    waits = sample(4_000_000)[1]
    edges = np.concatenate([np.linspace(0, 7, 200), [7.7, 9, 11, np.inf]])
    expected = -np.diff(np.exp(-edges)) * len(waits)
    assert scipy.stats.chisquare(np.histogram(waits, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("chance", [0.5, 0.3, 0.02])
def test_bits_are_independent_with_the_given_chance(chance):
    counts = np.bitwise_count(sample(200_000, chance)[2]).clip(max=3)
    expected = np.append(scipy.stats.binom.pmf(range(3), 8, chance), scipy.stats.binom.sf(2, 8, chance))
    assert scipy.stats.chisquare(np.bincount(counts), expected * len(counts)).pvalue > 1e-3


@pytest.mark.parametrize("copies", [[1, 2, 3], [1] * 64, [63, 2, 5], [3, 140, 1, 50]])
def test_viability_by_carries_holds_across_words(copies):
    check = numba.njit(lambda peak, dead: is_fit(peak, dead))
    peak, rng, outcomes = peak_of(model([1] * len(copies), copies), copies), np.random.default_rng(1), set()
    for _ in range(300):
        groups = [np.arange(n) != rng.integers(n) for n in copies]  # one viable copy in each
        groups[rng.integers(len(copies))][:] |= rng.random() < 0.5
        expected = not any(group.all() for group in groups)
        assert check(peak, np.array(as_words(np.concatenate(groups)))) == expected
        outcomes.add(expected)
    assert outcomes == {False, True}
