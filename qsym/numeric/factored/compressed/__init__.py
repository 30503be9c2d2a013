"""The solver for any repair and segregation, which holds the population as a tensor train."""

from qsym.numeric.factored.compressed.refinement import census, census_by_generations

__all__ = ["census", "census_by_generations"]
