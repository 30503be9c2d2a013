"""Dosage, and the division that fails and so doubles the genome."""

from typing import Any

import sympy as sp

from qsym.symbolic.symbols import dosage, omega


def log_dosage_factor(viable: Any, balanced: Any, genome_share: Any, strength: Any = dosage) -> sp.Expr:
    """One group's part in the logarithm of a cell's chance to divide.

    `balanced` is the founder's copies, or twice that in a doubled line. `genome_share` is n α.
    """
    return -strength * genome_share * sp.Abs(sp.sympify(viable) / balanced - 1)


def division_outcomes(chance: sp.Expr = omega) -> tuple[sp.Expr, sp.Expr]:
    """How often a cell that divides has each of its two daughters, and how often the one cell of a failure."""
    return 1 - chance, chance


def both_sisters(q: sp.Expr, chance: sp.Expr) -> dict[tuple[int, int], sp.Expr]:
    """As `sisters`, for a failed division. Nothing segregates in it, so neither argument plays a part."""
    return {(1, 1): sp.S.One}
