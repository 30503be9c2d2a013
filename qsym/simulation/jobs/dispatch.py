"""Running many replicates on threads, on any executor or on a Dask cluster, and stopping them."""

import contextlib
import functools
import signal
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from qsym._helpers import checks, resources
from qsym._helpers.progress import progress_bar
from qsym.errors import TooLargeError
from qsym.model import Model
from qsym.schedule import Schedule, as_schedule
from qsym.simulation.biology.population import compile_for
from qsym.simulation.jobs.courier import Courier, is_client
from qsym.simulation.jobs.runs import Replicate, Settings, run_replicate

Job = tuple[Model | Schedule, Settings, int]
Result = Replicate | BaseException

_IN_FLIGHT = 2_048  # keeps a large cluster busy, and a large sweep out of the scheduler's memory
_BATCH_DIVISIONS = 5e6  # about a quarter of a second, against some 10 ms to send a task
_SETUP_DIVISIONS = 2e4  # what starting a replicate costs
_LEAST_BATCHES = 64
NEGLIGIBLE_BYTES = 10_000_000
"""Asking the system how much memory is free would take longer than a run that needs less than this."""


def local_workers(workers: int | None, jobs: int, bytes_each: int) -> int:
    """How many threads to use. By default it is every core, as far as memory allows."""
    is_small = jobs * bytes_each < NEGLIGIBLE_BYTES
    if workers is None:
        workers = resources.cores() if jobs > 1 else 1
        if not is_small:
            workers = max(1, min(workers, resources.free_memory() // bytes_each))
    workers = max(1, min(checks.whole("workers", workers, 1), jobs))
    if not is_small:
        resources.require_memory(
            f"simulating {workers} population{'s' * (workers > 1)} at a time",
            workers * bytes_each,
            "use a smaller population" + " or fewer workers" * (workers > 1),
        )
    return workers


def choose_pool(executor: Any, workers: int | None, jobs: int, bytes_each: int) -> Any:
    """An executor, a Dask client or a number of threads. Work that cannot fit there is refused."""
    if executor is None:
        return local_workers(workers, jobs, bytes_each)
    if workers is not None:
        raise ValueError("give workers or an executor, not both: an executor has its own number of workers")
    if is_client(executor):
        _require_cluster_memory(executor, jobs, bytes_each)
    elif isinstance(executor, ProcessPoolExecutor):
        _require_process_memory(min(getattr(executor, "_max_workers", 1), jobs), bytes_each)
    elif isinstance(executor, ThreadPoolExecutor):
        local_workers(getattr(executor, "_max_workers", 1), jobs, bytes_each)
    elif hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    elif not isinstance(executor, Executor):
        raise TypeError(checks.complaint("executor", executor, "a concurrent.futures executor or a Dask Client"))
    return executor


def _require_process_memory(processes: int, bytes_each: int) -> None:
    """Each worker inherits this process's ulimit for itself, and all of them share the machine."""
    advice = "use a smaller population"
    resources.require_memory("simulating one population", bytes_each, advice)
    work = f"simulating {processes} populations at a time"
    resources.require_memory(work, processes * bytes_each, f"{advice} or fewer workers", is_shared=True)


def _require_cluster_memory(client: Any, jobs: int, bytes_each: int) -> None:
    """Workers that have not started yet cannot be asked."""
    workers = client.scheduler_info().get("workers", {}) if client.status == "running" else {}
    unlimited = [address for address, worker in workers.items() if not worker["memory_limit"]]
    free = client.run(resources.free_memory, workers=unlimited, on_error="ignore") if unlimited else {}
    for address, worker in workers.items():
        limit, at_once = worker["memory_limit"] or free.get(address), min(worker["nthreads"], jobs)
        if limit and at_once * bytes_each > limit:
            raise TooLargeError(
                f"simulating {at_once} at a time on a Dask worker needs about {at_once * bytes_each / 1e9:,.1f} GB, "
                f"but it has {limit / 1e9:,.1f} GB; use a smaller population, or give each thread more memory"
            )


def run_batch(jobs: list[Job], tick: Callable[[float], None] | None = None) -> list[Result]:
    results: list[Result] = []
    for job in jobs:
        try:
            results.append(run_replicate(*job, tick))
        except Exception as error:
            results.append(error)
    return results


def _batches(jobs: Iterable[tuple[Hashable, Job]], most: int) -> Iterator[dict[Hashable, Job]]:
    batch, divisions = {}, 0.0
    for key, job in jobs:
        batch[key], (process, settings, _) = job, job
        models = as_schedule(process).models
        cost = max(settings.cycles(model.greatest_rate) * (1 + model.mu / 10) for model in models)
        divisions += _SETUP_DIVISIONS + cost
        if divisions >= _BATCH_DIVISIONS or len(batch) >= most:
            yield batch
            batch, divisions = {}, 0.0
    if batch:
        yield batch


@contextlib.contextmanager
def _interruptions() -> Iterator[list[int]]:
    """A list that hears of Ctrl-C. Python drops the exception if it strikes in a callback, such as Dask's for gc."""
    heard: list[int] = []

    def handle(number: int, _: Any) -> None:
        heard.append(number)
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    is_ours = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if is_ours:
            signal.signal(signal.SIGINT, handle)
        yield heard
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _start_workers(pool: Any) -> None:
    """Make a new process pool start its workers from this thread, which a first task does.

    A forked worker inherits every lock as it stands, but only the thread that forked. If the courier's thread forked
    while this one held a lock, such as `cached_property`'s, the worker would wait for that lock for ever.
    """
    if isinstance(pool, ProcessPoolExecutor) and not getattr(pool, "_processes", None):
        with contextlib.suppress(Exception):  # the courier meets the same fault, and explains it
            pool.submit(int)


def run_jobs(
    jobs: Iterable[tuple[Hashable, Job]], count: int, pool: Any
) -> Generator[list[tuple[Any, Result]], None, None]:
    """Yield results, or what was raised, as they come. Closing the generator stops the rest.

    `pool` is from `choose_pool`. The kernel releases the interpreter's lock.
    """
    stopped, covered, finished = threading.Event(), defaultdict[Hashable, float](float), 0
    is_local = isinstance(pool, int | ThreadPoolExecutor)
    window = 16 * pool if isinstance(pool, int) else _IN_FLIGHT
    batches = _batches(jobs, 1 if is_local else count // _LEAST_BATCHES)

    def tick(keys: Hashable, share: float) -> None:
        covered[keys] += share
        if stopped.is_set():
            raise CancelledError

    if count:
        _start_workers(pool)
    with contextlib.ExitStack() as stack:
        interruptions = stack.enter_context(_interruptions())
        bar = stack.enter_context(progress_bar("simulating", total=count))
        courier = Courier(stack.enter_context(ThreadPoolExecutor(pool)) if isinstance(pool, int) else pool)
        stack.callback(courier.close)
        stack.callback(stopped.set)
        while True:
            while courier.pending < window and (batch := next(batches, None)):
                keys, own = tuple(batch), list(batch.values())
                if is_local:
                    process, settings, _ = own[0]
                    compile_for(
                        as_schedule(process).models, settings.is_watched, settings.grows, settings.by_generations
                    )
                courier.send(
                    keys, functools.partial(run_batch, own, functools.partial(tick, keys) if is_local else None)
                )
            if interruptions:
                raise KeyboardInterrupt
            if not courier.pending:
                return
            results: list[tuple[Any, Result]] = []
            for keys, outcome in courier.receive():
                results += zip(keys, outcome if isinstance(outcome, list) else [outcome] * len(keys), strict=True)
                covered.pop(keys, None)
            finished += len(results)
            bar.update(max(0, min(finished + sum(covered.copy().values()), count) - bar.n))
            yield results
