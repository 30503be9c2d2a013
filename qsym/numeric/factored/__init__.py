"""Solvers that never list the classes of a whole cell, and so serve any number of groups."""
