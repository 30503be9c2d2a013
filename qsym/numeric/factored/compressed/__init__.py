"""The solver for any repair and segregation, which holds the population as a tensor train."""

from qsym.numeric.factored.compressed.refinement import census

__all__ = ["census"]
