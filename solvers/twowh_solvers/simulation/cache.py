"""Numba's cache on disk, made safe: one that is damaged or cannot be written costs only time."""

import contextlib
import functools
import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core import caching, serialize


class _Checked(caching.CompileResultCacheImpl):
    """Machine code is stored with its digest, since LLVM would crash on a damaged copy."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        stored = serialize.dumps(super().reduce(result))
        return hashlib.sha256(stored).digest(), stored

    def rebuild(self, context: Any, payload: tuple[bytes, bytes]) -> Any:
        digest, stored = payload
        if hashlib.sha256(stored).digest() != digest:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(stored))


@functools.cache
def _digest_of_sources(folder: Path) -> bytes:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).digest()


class SafeCache(caching.FunctionCache):
    _impl_class = _Checked

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # Numba watches only the function's own file, though it compiles in what that calls.
        folder = Path(function.__code__.co_filename).parent
        self._cache_file._source_stamp = _digest_of_sources(folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise nearly anything
            with contextlib.suppress(OSError):
                self.flush()  # so that what is compiled now can be saved
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # it reads the index too
            super().save_overload(signature, result)
