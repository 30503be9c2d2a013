"""Replicates as jobs: their settings and seeds, where they run, and whether they have settled."""
