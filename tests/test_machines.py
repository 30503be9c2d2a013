"""Shared and odd machines: damaged caches, limits on memory and cores, file systems with no locks, and no compiler."""

import errno
import fcntl
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest
import xarray as xr

import qsym
from qsym._helpers import resources
from qsym.simulation.jobs.dispatch import choose_pool
from qsym.sweeps.store import Store
from support import model

KERNEL = """
import sys
from qsym._helpers.jit import kernel

@kernel()
def doubled(x):
    return 2 * x

print(*(doubled(eval(value)) for value in sys.argv[1:]), len(doubled.stats.cache_hits))
"""


def start(folder, *values, prefix=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = ["bash", "-c", f'{prefix} exec "$@"', "-", sys.executable, "-B", folder / "kernel.py", *values]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def test_cache_trouble_only_costs_time(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    assert start(tmp_path, "1", prefix="ulimit -f 1;").communicate()[0] == "2 0\n"  # as on a full disk
    assert not list(tmp_path.glob("cache/*/*"))
    at_once = [start(tmp_path, value) for value in ("1", "0.5", "1j")]
    assert [job.communicate()[0] for job in at_once] == ["2 0\n", "1.0 0\n", "2j 0\n"]
    empty, flipped, _ = tmp_path.glob("cache/*/*")
    empty.write_bytes(b"")
    content = bytearray(flipped.read_bytes())
    content[len(content) // 3] ^= 1
    flipped.write_bytes(content)
    for hits in (1, 3):
        assert start(tmp_path, "1", "0.5", "1j").communicate()[0] == f"2 1.0 2j {hits}\n"


@pytest.mark.parametrize(
    ("change", "files"),
    [
        ("del numba.core.caching.FunctionCache", 0),
        ("sys.modules['numba.core.caching'] = None", 0),
        ("del numba.core.cpu.CPUTargetOptions.__base__._nrt", 1),
    ],
)
def test_a_numba_with_other_private_names_only_costs_time(tmp_path, change, files):
    (tmp_path / "kernel.py").write_text(f"import sys, numba\nnumba.njit(lambda: 0)()\n{change}\n{KERNEL}")
    assert start(tmp_path, "1").communicate()[0] == "2 0\n"
    assert len(list(tmp_path.glob("cache/*/*"))) == files


def results():
    lesions = model([3, 2], repair=0.5, segregation=0.9, tolerance=1)
    tumour = model([1] * 9, k=1, lethal=True, missegregation=0.05, survival=lambda _, w: 0.99**w)
    cases = [lesions, lesions.replace(mu=0), lesions.replace(finite_length=True, karyotype=qsym.Karyotype([2, 1]))]
    cases += [lesions.replace(segregation=1, repair=0), lesions.replace(landscape=lambda w: 1 + sum(w))]
    cases += [lesions.replace(lethal=True, segregation=1), model(), tumour.replace(max_copies=8, mu=0)]
    settings = {"population": 20, "duration": 2, "replicates": 1, "seed": 1, "sample": 2}
    values = [qsym.error_threshold(lesions), qsym.steady_state(lesions).values]
    for case in cases:
        run = qsym.simulate(case, founders=5 if case == model() else None, **settings)
        values += [qsym.mean_fitness(case), qsym.census(case, 0.5)["viable_copies"], qsym.lineage(case, 3)["viable"]]
        values += [run["fitness_trace"], run["sample_viable_copies"]]
    return np.concatenate([np.ravel(value) for value in values])


@pytest.mark.filterwarnings("ignore::qsym.DriftWarning")
def test_python_gives_the_same_results_as_the_compiled_code():
    script = "import pickle, sys, test_machines; pickle.dump(test_machines.results(), sys.stdout.buffer)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(Path(__file__).parent)}
    output = subprocess.check_output([sys.executable, "-W", "error::RuntimeWarning", "-c", script], env=environment)
    np.testing.assert_allclose(pickle.loads(output), results(), rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job/step",
            {
                "slurm/job/step/memory.max": "max",
                "slurm/job/step/cpu.max": "max 100000",
                "slurm/job/memory.max": "9000000000",
                "slurm/job/memory.current": "8900000000",
                "slurm/job/memory.stat": "anon 8700000000\ninactive_file 200000000",
                "slurm/cpu.max": "50000 100000",
            },
        ),
        (
            "4:memory:/slurm/job/step\n3:cpu,cpuacct:/slurm/job",
            {
                "memory/slurm/job/step/memory.limit_in_bytes": "9223372036854771712",
                "memory/slurm/job/memory.limit_in_bytes": "9000000000",
                "memory/slurm/job/memory.usage_in_bytes": "8700000000",
                "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/slurm/job/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_the_limits_of_a_job_hold_for_its_steps(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    assert (resources.free_memory(), resources.cores()) == (300_000_000, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
def test_ulimit_is_seen_before_memory_is_taken():
    script = "import qsym; qsym.simulate(qsym.Model(qsym.Karyotype([1]), mu=1), population=2e8)"
    command = ["bash", "-c", 'ulimit -v 4000000; exec "$@"', "-", sys.executable, "-c", script]
    ended = subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, capture_output=True, text=True)
    assert "TooLargeError: simulating 1 population at a time needs about 4.8 GB" in ended.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_ulimit_binds_each_worker_process_alone(monkeypatch, kind):
    gigabyte, used = 10**9, psutil.Process().memory_info()
    limit = (used.vms if kind == "RLIMIT_AS" else used.data) + 3 * gigabyte

    def rlimit(_, asked):
        return (limit if asked == getattr(psutil, kind) else psutil.RLIM_INFINITY, psutil.RLIM_INFINITY)

    monkeypatch.setattr(psutil.Process, "rlimit", rlimit)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10 * gigabyte))
    monkeypatch.setattr(resources, "_cgroups", lambda _: [])
    with ProcessPoolExecutor(8) as processes, ThreadPoolExecutor(8) as threads:
        assert choose_pool(processes, None, 4, 2 * gigabyte) is processes
        for pool, jobs, size, free in ((threads, 4, 2, 3), (processes, 1, 4, 3), (processes, 6, 2, 10)):
            with pytest.raises(qsym.TooLargeError, match=f"about {jobs * size}.0 GB, but {free}.0 GB"):
                choose_pool(pool, None, jobs, size * gigabyte)


def test_a_locked_result_opens_and_a_failed_import_is_named(tmp_path, monkeypatch):
    qsym.save(result := qsym.census(model(), [1]), path := tmp_path / "result.nc")
    with path.open("r+b") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(BlockingIOError):
            h5py.File(path, locking=True)
        xr.testing.assert_identical(qsym.load(path), result)
        other.truncate(2000)
        with pytest.raises(ValueError, match="locked by a program that is writing"):
            qsym.load(path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    for attempt in (lambda: qsym.load(path), lambda: qsym.save(result, path)):
        with pytest.raises(ImportError, match="h5py, which fails to import"):
            attempt()


def test_a_store_works_with_no_locks_and_is_still_one_runs_alone(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    path = tmp_path / "a?b#%41.store"
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "lockf", no_locks)
        first = qsym.sweep(model(), {"mu": [1, 2]}, store=path)
        assert list(tmp_path.iterdir()) == [path]
        running = Store(path)
    with pytest.raises(ValueError, match=r"no locks.*delete the empty folder"):
        qsym.sweep(model(), {"mu": [1, 2]}, store=path)
    running.close()
    xr.testing.assert_identical(qsym.sweep(model(), {"mu": [1, 2]}, store=path), first)


@pytest.mark.parametrize("name", ["a?b#%41.store", ":memory:", "file:store"])
def test_a_store_opens_on_a_drive_whose_uri_names_a_server(tmp_path, monkeypatch, name):
    monkeypatch.setattr(Path, "as_uri", lambda path: f"file://server/share/{path.name}")  # as on Windows
    monkeypatch.chdir(tmp_path)
    qsym.sweep(model(), {"mu": [1, 2]}, store=name)
    assert list(tmp_path.iterdir()) == [tmp_path / name]
