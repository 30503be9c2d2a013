"""Progress bars, in a terminal and in Jupyter. ``QSYM_PROGRESS=0`` turns them off."""

import os
import warnings
from collections.abc import Iterable
from typing import Any


def shows_progress() -> bool:
    return os.environ.get("QSYM_PROGRESS") != "0"


def progress(description: str, items: Iterable[Any] | None = None, *, total: float | None = None) -> Any:
    """A tqdm bar that appears only once the work has taken a second."""
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and falls back to text, which serves.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm

    return tqdm(
        items,
        desc=description,
        total=total,
        delay=1,
        leave=False,
        disable=not shows_progress(),
        bar_format="{desc}: {elapsed} spent"
        if items is None and total is None
        else "{l_bar}{bar}| {elapsed} spent, {remaining} left",
    )
