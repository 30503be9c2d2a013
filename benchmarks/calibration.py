"""How often the fit's 95% interval holds the truth, on samples from the simulator. It prints the manual's tables.

Give the number of samples for each row, and optionally the tables to print: ``calibration.py 100 grid upsets``.
"""

import itertools
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import qsym
from qsym import Karyotype, Model

DIPLOID = Karyotype.preset("human", sex="XX")
ANEUPLOID = DIPLOID.with_copies(
    dict(zip(DIPLOID.names, [3, 2, 3, 1, 2, 2, 4, 3, 2, 2, 3, 3, 1, 2, 2, 3, 2, 1, 3, 4], strict=False))
)
SIZES = [(5, 20), (12, 2000), (30, 20), (30, 200), (30, 2000), (200, 20), (200, 200), (200, 2000)]
ATTEMPTS = 400  # a row is left out if a clone reaches the sample's size less often than once in so many

Draw = Callable[[int], np.ndarray | None]


def tumour(beta: float, dosage: float = 0, founder: Karyotype = DIPLOID) -> Model:
    return Model(founder, k=1, mu=0, lethal=True, missegregation=beta, dosage=dosage)


def grown(model: Model, divisions: int, cells: int, seed: int, population: int | None = None) -> np.ndarray | None:
    """The copies of a sample from the first clone that grows large enough."""
    settings = {"founders": 1, "population": population or max(10_000, 10 * cells), "replicates": 1, "workers": 1}
    for attempt in range(ATTEMPTS):
        run = qsym.simulate(model, divisions=divisions, sample=cells, seed=seed * ATTEMPTS + attempt, **settings)
        if run["sample_copies"].notnull().all():
            return run["sample_copies"].values[0]
    return None


def fitted(draw: Draw, divisions: float, dosage: float, seed: int) -> tuple[float, ...]:
    """The estimate, its interval, and whether the fit calls the sample saturated, or warns at all."""
    with warnings.catch_warnings(action="ignore"):
        if (copies := draw(seed)) is None:
            return (math.nan,) * 5
        found = qsym.fit(pd.DataFrame(copies, columns=DIPLOID.names), divisions=divisions, dosage=dosage)
    warning = found["warning"].item()
    return (*(found[name].item() for name in ("missegregation", "low", "high")), "saturated" in warning, bool(warning))


def of_each_founder(models: list[Model], divisions: int, cells: int, seed: int) -> np.ndarray | None:
    return grown(models[seed % len(models)], divisions, cells, seed)


def summary(results: np.ndarray, beta: float) -> tuple[str, float]:
    """The row's figures, and the share of intervals that hold the truth. Saturated samples are left out of both."""
    estimates, lows, highs, is_saturated, is_warned = results[~np.isnan(results[:, 0])].T
    holds = ((lows <= beta) & (beta <= highs))[is_saturated == 0]
    if holds.size < len(estimates) / 2:
        return f"| {len(estimates)} | | | saturated | {is_warned.mean():.0%} |", 1
    ratios = estimates[is_saturated == 0] / beta
    figures = (
        f"{np.median(ratios):.2f} | {np.median(abs(ratios - 1)):.0%} | {holds.mean():.0%} | {is_warned.mean():.0%}"
    )
    return f"| {len(estimates)} | {figures} |", holds.mean()


def grid() -> Iterator[tuple[str, float, Callable[[int], tuple[float, ...]]]]:
    for beta, (divisions, cells), dosage in itertools.product((1e-4, 2.5e-3, 1e-2, 2e-2), SIZES, (0, 10, 60)):
        # A founder whose clone is expected to stay far smaller than the sample is left out.
        models = [tumour(beta, dosage, founder) for founder in (DIPLOID, ANEUPLOID)]
        models = [each for each in models if qsym.census(each, divisions=divisions)["log_growth"] > math.log(cells / 3)]
        if models:
            draw = partial(of_each_founder, models, divisions, cells)
            yield f"| {beta:g} | {divisions} | {cells:,} | {dosage} ", beta, partial(fitted, draw, divisions, dosage)


def with_subclones(beta: float, seed: int) -> np.ndarray | None:
    copies, rng = grown(tumour(beta), 30, 200, seed), np.random.default_rng(seed)
    cells = rng.permutation(200)
    for part, group in enumerate(rng.choice(23, 2, replace=False)):
        copies[cells[33 * part : 33 * (part + 1)], group] += 1
    return copies


def with_odd_cells(beta: float, are_doubled: bool, seed: int) -> np.ndarray | None:
    copies, rng = grown(tumour(beta), 30, 200, seed), np.random.default_rng(seed)
    odd = copies[:6].astype(int)
    copies[:6] = 2 * odd if are_doubled else rng.binomial(2 * odd, 1 / 3).clip(1)  # a third of the sisters
    return copies


def with_uneven_cycles(beta: float, spread: float, seed: int) -> np.ndarray:
    """Cycles of gamma-distributed length, grown to 20,000 cells. They are fitted with log₂ of that as the divisions."""
    rng, size = np.random.default_rng(seed), 20_000
    copies, ends = np.full((1, 23), 2), np.ones(1)
    while len(copies) < size:
        is_due = ends <= np.quantile(ends, 0.02, method="lower")
        slipped = rng.binomial(copies[is_due], beta)
        shifts = 2 * rng.binomial(slipped, 0.5) - slipped
        daughters = np.vstack([copies[is_due] + shifts, copies[is_due] - shifts])
        born = np.tile(ends[is_due], 2) + rng.gamma(spread**-2, spread**2, len(daughters))
        lives = ((daughters > 0) & (daughters <= 8)).all(axis=1)
        copies, ends = np.vstack([copies[~is_due], daughters[lives]]), np.append(ends[~is_due], born[lives])
    return copies[rng.choice(len(copies), 200, replace=False)]


def passaged(beta: float, kept: int, seed: int) -> np.ndarray:
    """Thirty divisions, with all but so many cells thrown away after every sixth."""
    rng, copies = np.random.default_rng(seed), np.full((1, 23), 2)
    for division in range(1, 31):
        slipped = rng.binomial(copies, beta)
        shifts = 2 * rng.binomial(slipped, 0.5) - slipped
        copies = np.vstack([copies + shifts, copies - shifts])
        copies = copies[((copies > 0) & (copies <= 8)).all(axis=1)]
        if division % 6 == 0:
            copies = rng.permutation(copies)[: kept if division < 30 else 200]
    return copies


def upsets() -> Iterator[tuple[str, float, Callable[[int], tuple[float, ...]]]]:
    for beta in (2.5e-4, 2.5e-3):
        cases = {
            "none": (partial(grown, tumour(beta), 30, 200), 30),
            "two subclones of a sixth each": (partial(with_subclones, beta), 30),
            "3% doubled cells": (partial(with_odd_cells, beta, True), 30),
            "3% multipolar cells": (partial(with_odd_cells, beta, False), 30),
            "cycles that vary by 25%": (partial(with_uneven_cycles, beta, 0.25), math.log2(20_000)),
            "cycles that vary by 100%": (partial(with_uneven_cycles, beta, 1), math.log2(20_000)),
            **{f"passages through {kept} cells": (partial(passaged, beta, kept), 30) for kept in (500, 50, 5)},
        }
        for label, (draw, divisions) in cases.items():
            yield f"| {beta:g} | {label} ", beta, partial(fitted, draw, divisions, 0)


def measured(pool: ProcessPoolExecutor, run: Callable[[int], tuple[float, ...]], beta: float, samples: int) -> str:
    """A row that looks poor is measured afresh on four times the samples, since chance alone spoils a few."""
    results = list(pool.map(run, range(10)))
    if not all(result[3] == 1 for result in results):  # ten saturated samples settle a row
        results += pool.map(run, range(10, samples))
    row, coverage = summary(np.array(results), beta)
    if coverage < 0.9:
        row, _ = summary(np.array(list(pool.map(run, range(samples, 5 * samples)))), beta)
    return row


def main(samples: int, tables: list[str]) -> None:
    results = "| Samples | Estimate ÷ truth | Median error | Intervals that hold | Warned |"
    with ProcessPoolExecutor() as pool:
        for table, header in ((grid, "| β | Divisions | Cells | S "), (upsets, "| β | Upset ")):
            if table.__name__ in tables:
                print(f"\n{header}{results}\n{'|---' * (header.count('|') + 5)}|")
                for label, beta, run in table():
                    print(label + measured(pool, run, beta, samples), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:] or ["grid", "upsets"])
