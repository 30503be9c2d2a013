"""Running many replicates on threads, on any executor or on a Dask cluster, and stopping them."""

import contextlib
import itertools
import threading
from collections import defaultdict
from collections.abc import Generator, Hashable, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from qsym import _checks, _resources
from qsym._progress import progress_bar
from qsym.model import Model
from qsym.schedule import Schedule, as_schedule
from qsym.simulation.population import compile_for
from qsym.simulation.runs import Replicate, Settings, run_replicate

Job = tuple[Model | Schedule, Settings, int]
_IN_FLIGHT = 2_048  # keeps a large cluster busy, and a large sweep out of the scheduler's memory


def local_workers(workers: int | None, jobs: int, bytes_each: int) -> int:
    """How many threads to use. By default it is every core, as far as memory allows."""
    if workers is None:
        workers = max(1, min(_resources.cores(), _resources.free_memory() // bytes_each))
    workers = max(1, min(_checks.whole("workers", workers, 1), jobs))
    _resources.require_memory(
        f"simulating {workers} population{'s' * (workers > 1)} at a time",
        workers * bytes_each,
        "use a smaller population" + " or fewer workers" * (workers > 1),
    )
    return workers


def as_executor(executor: Any) -> Executor:
    if isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    raise TypeError(_checks.complaint("executor", executor, "a concurrent.futures executor or a Dask Client"))


def run_jobs(
    jobs: Iterable[tuple[Hashable, Job]], count: int, executor: Executor | int
) -> Generator[list[tuple[Any, Replicate | BaseException]], None, None]:
    """Yield results, or what was raised, as they come. Closing the generator stops the rest.

    `executor` may be a number of threads. The kernel releases the interpreter's lock.
    """
    stopped, covered = threading.Event(), defaultdict[Hashable, float](float)
    pending: dict[Future[Replicate], Hashable] = {}
    jobs, finished = iter(jobs), 0

    def submit(pool: Executor, key: Hashable, job: Job) -> None:
        def tick(share: float) -> None:
            covered[key] += share
            if stopped.is_set():
                raise CancelledError

        if isinstance(pool, ThreadPoolExecutor):
            compile_for(as_schedule(job[0]).models, job[1].is_watched, job[1].grows)
        pending[pool.submit(run_replicate, *job, tick if isinstance(pool, ThreadPoolExecutor) else None)] = key

    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(executor)) if isinstance(executor, int) else executor
        window = 16 * executor if isinstance(executor, int) else _IN_FLIGHT
        bar = stack.enter_context(progress_bar("simulating", total=count))
        try:
            while True:
                for key, job in itertools.islice(jobs, window - len(pending)):
                    submit(pool, key, job)
                if not pending:
                    return
                done, _ = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
                results = [(pending.pop(future), future.exception() or future.result()) for future in done]
                for key, _ in results:
                    covered.pop(key, None)
                finished += len(results)
                bar.update(max(0, min(finished + sum(covered.copy().values()), count) - bar.n))
                yield results
        finally:
            stopped.set()
            for future in pending:
                future.cancel()
