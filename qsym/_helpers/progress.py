"""Progress bars, in a terminal and in Jupyter. ``QSYM_PROGRESS=0`` turns them off."""

import contextlib
import os
import warnings
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


def shows_progress() -> bool:
    return os.environ.get("QSYM_PROGRESS") != "0"


@contextlib.contextmanager
def progress_bar(description: str, total: float | None = None) -> Iterator[Any]:
    """A tqdm bar that appears only once the work has taken a second."""
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and falls back to text, which serves.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm

    look = "{desc}: {elapsed} spent" if total is None else "{l_bar}{bar}| {elapsed} spent, {remaining} left"
    with tqdm(
        desc=description, total=total, delay=1, leave=False, disable=not shows_progress(), bar_format=look
    ) as bar:
        try:
            yield bar
        finally:
            bar.total = None  # in Jupyter, a bar that ends early would stay on the page


def progress(description: str, items: Collection[T]) -> Iterator[T]:
    """The items, with a bar."""
    with progress_bar(description, len(items)) as bar:
        for item in items:
            yield item
            bar.update()
