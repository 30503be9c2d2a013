"""Matrices with no negative entry, held as the logarithms of their entries, so that none can underflow."""

import math

import numpy as np

from qsym._helpers.jit import kernel
from qsym.numeric.formulas import Array, Indices

_LEAST_SAFE = 1e-280  # a sum below this may have lost terms to underflow
_NEGLIGIBLE = -50.0  # the logarithm of a term that cannot change a sum


def log_of(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_product(left: Array, right: Array) -> Array:
    """The matrix product. Ordinary arithmetic gives most entries, and the faint ones are summed again."""
    row_peaks = left.max(axis=1, keepdims=True, initial=-1e300)
    column_peaks = right.max(axis=0, keepdims=True, initial=-1e300)
    scaled = np.exp(left - row_peaks) @ np.exp(right - column_peaks)
    product = log_of(scaled) + row_peaks + column_peaks
    if (is_faint := scaled < _LEAST_SAFE).any():
        has_terms = np.isfinite(left).astype(float) @ np.isfinite(right) > 0
        if (places := np.argwhere(is_faint & has_terms)).size:
            _sum_again(np.ascontiguousarray(left), np.ascontiguousarray(right.T), places, product)
    return product


@kernel()
def _sum_again(rows: Array, columns: Array, places: Indices, product: Array) -> None:
    for place in range(len(places)):
        row, column = rows[places[place, 0]], columns[places[place, 1]]
        peak, total = -math.inf, 0.0
        for i in range(row.size):
            peak = max(peak, row[i] + column[i])
        for i in range(row.size):
            if row[i] + column[i] - peak > _NEGLIGIBLE:
                total += math.exp(row[i] + column[i] - peak)
        product[places[place, 0], places[place, 1]] = peak + math.log(total)


def log_powers(matrix: Array, columns: Array, exponents: Indices) -> tuple[Array, Array]:
    """Some powers of the matrix, each times its own column, or all times the only one. It squares repeatedly.

    A logarithm that is common to a whole column is returned apart, so that it takes no digits from the entries.
    """
    places = np.arange(len(exponents)) % columns.shape[1]  # exponents that agree in their low bits share a column
    offsets, matrix_offset = np.zeros(columns.shape[1]), 0.0
    for bit in range(int(exponents.max()).bit_length()):
        if bit:
            matrix = log_product(matrix, matrix)
            peak = matrix.max() if np.isfinite(matrix).any() else 0.0
            matrix, matrix_offset = matrix - peak, 2 * matrix_offset + peak
        histories, places = np.unique(2 * places + ((exponents >> bit) & 1), return_inverse=True)
        columns, offsets, is_set = columns[:, histories // 2], offsets[histories // 2], histories % 2 == 1
        if is_set.any():
            moved = log_product(matrix, columns[:, is_set])
            peaks = moved.max(axis=0)
            peaks[peaks == -np.inf] = 0
            columns[:, is_set] = moved - peaks
            offsets[is_set] += matrix_offset + peaks
    return columns[:, places], offsets[places]
