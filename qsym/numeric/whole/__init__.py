"""Solvers that hold a number for every class of cell, and so serve small genomes."""
