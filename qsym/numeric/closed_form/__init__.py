"""The winning class at infinite length, from its Euler-Lotka equation. No distribution is computed."""
