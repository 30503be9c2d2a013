"""Machine code on disk. Trouble with it only ever costs the time to compile.

numba's own cache numbers its files in a shared index, so two jobs that compile at once can swap their code. Here each
entry is one file, which has a checksum and its own key in it, and is replaced whole.
"""

import contextlib
import hashlib
import pickle
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


class _Entries:
    def __init__(self, stem: Path, stamp: Any) -> None:
        self._stem, self._stamp = stem, (numba.__version__, stamp)

    def _path(self, key: Any) -> Path:
        return self._stem.with_name(f"{self._stem.name}.{_digest(repr(key).encode()).hex()[:16]}.nbc")

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        if content[:32] != _digest(content[32:]):
            return None
        stamp, entry = pickle.loads(content[32:])
        stored_key, code = pickle.loads(entry) if stamp == self._stamp else (None, None)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        content, path = pickle.dumps((self._stamp, dumps((key, code)))), self._path(key)
        draft = path.with_suffix(f".{secrets.token_hex(8)}.tmp")
        try:
            draft.write_bytes(_digest(content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path) / self._impl.filename_base
        self._cache_file = _Entries(stem, self._impl.locator.get_source_stamp())

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)
