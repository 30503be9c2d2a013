"""The norm in which a train is rounded. It decides which cells may be dropped.

What matters is not a class's size but what it adds to some *aims*: weighted sums ⟨v, x⟩, such as the viable
cells now and their descendants later. With scales D, a change δ moves such a sum by at most |v/D| |Dδ|. So the
sum keeps a relative accuracy of |Dδ|/worth, where worth = ⟨v, x⟩/|v/D|. The scales are chosen, group by group, to
minimise |Dx|² Σ_v 1/worth². A class that is rare but has a great future then weighs as much as the bulk.
"""

import numpy as np

from qsym.errors import AccuracyError
from qsym.numeric.factored.compressed.tensor_train import Product, Train, sums
from qsym.numeric.formulas import Array

_LEAST_CUT = 1e-15  # as a share of the whole; below it, rounding decides
_RESERVE = 2.0  # weight kept, over all groups, for classes that are empty as yet


class Norm:
    """The scales, and the greatest `cut` that moves no aim by more than its `tolerance`."""

    def __init__(self, first_aim: Product, tolerance: float) -> None:
        self.scales = [weights.clip(1e-100 * weights.max()) for weights in first_aim]
        self.tolerance, self.cut = tolerance, 0.0

    def unit(self, weights: Product) -> list[Array]:
        """Products of weights, with |v/D| = 1 in every group. Sums by these neither overflow nor underflow."""
        pairs = zip(weights, self.scales, strict=True)
        return [rows / np.sqrt(((rows / scale) ** 2).sum(axis=-1, keepdims=True)) for rows, scale in pairs]

    def adapt(self, train: Train, aims: Product, mixtures: Array) -> None:
        """Improve the scales for some `mixtures` [column, mixture] of a train that was just rounded in this norm."""
        aims = self.unit(aims)
        worth = np.abs(sums(train, aims) @ mixtures).min(axis=1).clip(1e-300)
        right = mixtures @ mixtures.T
        for g in reversed(range(len(train))):
            scale = self.scales[g]
            core = (train[g] * scale[:, None]).transpose(1, 0, 2)
            squares = core @ right @ core.transpose(0, 2, 1)
            mass = np.trace(squares, axis1=1, axis2=2).clip(0)
            need = (worth.min() / worth) ** 2 @ (aims[g] / scale) ** 2 + 1e-200
            share = np.sqrt(mass * need)
            change = np.sqrt(need / (share / share.sum() + _RESERVE / len(train) / len(scale)))
            change /= np.sqrt(mass @ change**2)
            worth /= np.linalg.norm(aims[g] / (scale * change), axis=1)
            right = squares.T @ change**2
            self.scales[g] = (scale * change).clip(1e-140)
        self.cut = self.tolerance * worth.min()
        if not self.cut > _LEAST_CUT:
            raise AccuracyError("a class that matters is too rare to be told from rounding error")
