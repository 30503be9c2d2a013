"""Seconds and peak memory to read tables of cells, each in a new process. An argument multiplies the cells."""

import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qsym

CHROMOSOMES, BINS_EACH, WIDTH = 24, 250, 500_000
BINS = [f"{1 + i // BINS_EACH},{i % BINS_EACH * WIDTH + 1},{(i % BINS_EACH + 1) * WIDTH}" for i in range(6000)]


def long_table(cells: int) -> Iterator[str]:
    random = np.random.default_rng(0)
    yield "cell_id,sample_id,chr,start,end,reads,copy,state\n"
    for cell in range(cells):
        states = random.integers(1, 5, CHROMOSOMES).repeat(BINS_EACH)
        estimates = states + random.normal(0, 0.2, len(BINS))
        rows = zip(BINS, estimates.tolist(), states.tolist(), strict=True)
        name = f"SA1-A90554B-R{cell // 70:02}-C{cell % 70:02}"
        yield "".join(f"{name},SA1,{place},{100 * copy:.0f},{copy:.4f},{state}\n" for place, copy, state in rows)


def matrix(cells: int) -> Iterator[str]:
    random = np.random.default_rng(0)
    yield "chr,start,end," + ",".join(f"cell{cell}" for cell in range(cells)) + "\n"
    for first in range(0, len(BINS), BINS_EACH):
        states = ",".join(map(str, random.integers(1, 5, cells)))
        yield "".join(f"{place},{states}\n" for place in BINS[first : first + BINS_EACH])


def segments(cells: int) -> Iterator[str]:
    random = np.random.default_rng(0)
    yield "cell,chr,start,end,copy_number\n"
    for cell in range(cells):
        for chromosome in range(1, CHROMOSOMES + 1):
            edges = [0, *np.unique(random.integers(1, BINS_EACH * WIDTH, 9)), BINS_EACH * WIDTH]
            for index in range(len(edges) - 1):
                yield f"cell{cell},{chromosome},{edges[index]},{edges[index + 1]},{2 + index % 2}\n"


def measure(what: str, path: Path) -> None:
    read_cells = qsym.read_cells  # the import is not timed
    started = time.perf_counter()
    cells = read_cells(path)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{what}, {cells.sizes['cell']:,} cells × {cells.sizes['bin']:,} bins: {seconds:.1f} s, {peak / 1e9:.2f} GB")


def main() -> None:
    cells = 1000 * int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    tables = {"Long table": long_table, "Bins by cells": matrix, "Each cell's own segments": segments}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.csv.gz"
        for what, lines in tables.items():
            with gzip.open(path, "wt", compresslevel=1) as file:
                file.writelines(lines(cells))
            process = multiprocessing.get_context("spawn").Process(target=measure, args=(what, path))
            process.start()
            process.join()
            if process.exitcode:
                sys.exit(process.exitcode)


if __name__ == "__main__":
    main()
