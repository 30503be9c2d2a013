"""Seconds for the theory, warm unless said otherwise."""

import functools
import os
import subprocess
import sys
import tempfile
import timeit

import numpy as np

import qsym
from qsym import Karyotype, Model

HUMAN = Model(Karyotype.preset("human", sex="XX"), k=100, mu=2, repair=0)
MANY = Model(Karyotype(range(1000, 2000), 10), k=1000, mu=3, repair=0, segregation="immortal")
CLASSES = Model(Karyotype([1, 2, 3, 4, 5], 9), mu=1, repair=0.3, segregation=0.9, tolerance=1)
PLANE = {"mu": np.linspace(0, 3, 1000), "repair": np.linspace(0, 1, 1000)}


def figure(copies: int) -> Model:
    return Model(Karyotype([10, 10], copies), mu=copies, finite_length=True, alphabet=2)


def in_new_process(statement: str, **environment: str) -> float:
    script = f"import time; began = time.perf_counter(); {statement}; print(time.perf_counter() - began)"
    return float(subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment))


def main() -> None:
    first = "import qsym; qsym.mean_fitness(qsym.Model(qsym.Karyotype([10, 10], 2), mu=1))"
    with tempfile.TemporaryDirectory() as cache:
        cold = {
            "import qsym": in_new_process("import qsym"),
            "import and first mean_fitness, nothing cached": in_new_process(first, NUMBA_CACHE_DIR=cache),
            "the same in any later process": in_new_process(first, NUMBA_CACHE_DIR=cache),
            "import and verify()": in_new_process("import qsym; qsym.symbolic.verify()"),
        }
    for label, seconds in cold.items():
        print(f"{label:56}{seconds:9.2g} s")

    cases = {
        **{f"mean_fitness, human, p = {p}": (qsym.mean_fitness, HUMAN.replace(segregation=p)) for p in (0.5, 1, 0.98)},
        "mean_fitness, 1,000 groups × 10, immortal": (qsym.mean_fitness, MANY),
        "steady_state, 10^5 classes": (qsym.steady_state, CLASSES),
        "trajectory to t = 10, 10^5 classes": (qsym.trajectory, CLASSES, np.linspace(0, 10, 21)),
        **{f"finite length, 2 × 10 bases × {n}": (qsym.mean_fitness, figure(n)) for n in (1, 2, 5)},
        "finite length, 1,000 bases": (qsym.mean_fitness, Model(Karyotype([1000]), mu=1, finite_length=True)),
        "sweep 1,000 × 1,000, 2 × 2, immortal": (qsym.sweep, Model(Karyotype([1, 1], 2), mu=1, segregation=1), PLANE),
        "sweep 1,000 × 1,000, human, immortal": (qsym.sweep, HUMAN.replace(segregation=1), PLANE),
    }
    for label, (function, *arguments) in cases.items():
        seconds = timeit.repeat(functools.partial(function, *arguments), number=1, repeat=4)[1:]
        print(f"{label:56}{np.median(seconds):9.2g} s")


if __name__ == "__main__":
    main()
