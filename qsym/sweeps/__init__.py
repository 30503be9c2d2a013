"""Theory and simulation over a grid of parameters."""

from qsym.sweeps.api import replay, sweep

__all__ = ["replay", "sweep"]
