"""Work sent to an executor or a Dask client, and its results brought back.

Ctrl-C strikes the calling thread between any two instructions. If that thread held a future's lock just then, the
executor would wait for it for ever. So the calling thread touches no future, and only reads and writes plain queues.
"""

import contextlib
import functools
import queue
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any

from qsym.errors import WorkersLostError

_PATIENCE = 0.2  # seconds between two looks at the progress and the cluster
_FAREWELL = 1.0  # cancelling goes on in the background after so many seconds


def is_client(pool: Any) -> bool:
    return hasattr(pool, "scheduler_info")


class Courier:
    """`pending` counts the work that was sent and is not yet received."""

    def __init__(self, pool: Any) -> None:
        self.pending, self._pool, self._is_closed = 0, pool, False
        self._loss: BaseException | None = None
        self._outbox: queue.SimpleQueue[tuple[Any, Callable[[], Any]] | None] = queue.SimpleQueue()
        self._inbox: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
        self._futures: dict[Any, Any] = {}
        self._thread = threading.Thread(target=self._deliver, daemon=True)
        self._thread.start()

    def send(self, key: Any, work: Callable[[], Any]) -> None:
        self._outbox.put((key, work))
        self.pending += 1

    def receive(self) -> list[tuple[Any, Any]]:
        """The keys of finished work, with what it returned or raised. All of that comes before any error."""
        arrived = []
        with contextlib.suppress(queue.Empty):
            arrived.append(self._inbox.get(timeout=_PATIENCE))
            while True:
                arrived.append(self._inbox.get_nowait())
        self.pending -= len(arrived)
        if not arrived and isinstance(self._loss, BrokenExecutor):
            raise WorkersLostError(
                "a worker process died. It may have run out of memory; or the script starts processes, and lacks "
                'the guard  if __name__ == "__main__":'
            ) from self._loss
        if not arrived and (self._loss or (is_client(self._pool) and self._pool.status in ("closing", "closed"))):
            raise WorkersLostError("the cluster or executor was closed or restarted") from self._loss
        return arrived

    def close(self) -> None:
        """Cancel what has not started."""
        self._is_closed = True
        self._outbox.put(None)
        self._thread.join(_FAREWELL)

    def _deliver(self) -> None:
        options = {"pure": False} if is_client(self._pool) else {}
        for key, work in iter(self._outbox.get, None):
            if not self._is_closed and not self._loss:
                try:
                    future = self._futures[key] = self._pool.submit(work, **options)
                    future.add_done_callback(functools.partial(self._collect, key))
                except Exception as error:
                    self._loss = error
        left = list(self._futures.copy().values())
        with contextlib.suppress(Exception):  # the cluster may be gone
            if is_client(self._pool):
                self._pool.cancel(left)
            else:
                for future in left:
                    future.cancel()
        self._futures.clear()

    def _collect(self, key: Any, future: Any) -> None:
        if self._is_closed:
            return
        try:
            self._inbox.put((key, future.result()))
        except BaseException as error:
            is_gone = isinstance(error, CancelledError | BrokenExecutor) or future.cancelled()
            if is_gone or (is_client(self._pool) and future.status != "error"):
                self._loss = error
            else:
                self._inbox.put((key, error))
        self._futures.pop(key, None)
