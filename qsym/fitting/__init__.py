"""From sequenced cells to a missegregation rate. docs/theory/fit.md has the method."""

from qsym.fitting.api import fit

__all__ = ["fit"]
