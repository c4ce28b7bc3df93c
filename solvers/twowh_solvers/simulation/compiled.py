"""Numba compiles the event loop if it is installed. The same code runs without it."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

import numpy as np

#: The fields of a named tuple as attributes that compiled code can change. See `as_records`.
Record: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: No compiled function makes an array, so none needs Numba's reference counts (`_nrt`). They would
#: take over half of the time, since arrays are handed to a function at each event.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]


def is_compiled() -> bool:
    return numba is not None


def compiled(function: _Function) -> _Function:
    if numba is None:
        return function
    from .cache import SafeCache

    jit: Any = numba.njit
    dispatcher = jit(function, **_OPTIONS)
    with contextlib.suppress(RuntimeError, OSError):  # no folder may be written to
        dispatcher._cache = SafeCache(function)  # what `cache=True` does, with Numba's own class
    return dispatcher


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Let out what a signal's handler raises in a compiled call, such as KeyboardInterrupt.

    Numba wraps it in a SystemError. While it compiles, it may also land in a callback from LLVM or
    a finalizer, where Python would print it and go on.
    """
    usual, lost = sys.unraisablehook, list[BaseException]()

    def keep(report: Any) -> None:
        if isinstance(report.exc_value, KeyboardInterrupt | SystemExit):
            lost.append(report.exc_value)
        else:
            usual(report)

    if is_main := threading.current_thread() is threading.main_thread():  # no other gets signals
        sys.unraisablehook = keep
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        raise cause or error from None
    finally:
        if is_main:
            sys.unraisablehook = usual
        if lost:
            raise lost[0] from None


@functools.cache
def _record_type(kind: Any) -> np.dtype:
    fields = kind.__annotations__.items()
    return np.dtype([(name, np.int64 if hint is int else np.float64) for name, hint in fields])


def as_records(first: Any, count: int = 1) -> Any:
    """Copies of a named tuple: NumPy's records for Numba, and else objects, which are faster."""
    if numba is None:
        return [SimpleNamespace(**first._asdict()) for _ in range(count)]
    return np.array([first] * count, _record_type(first.__class__))


def values_of(records: Any) -> list[tuple[Any, ...]]:
    """Each record's values, in the order of its fields."""
    return [tuple(vars(x).values()) for x in records] if numba is None else records.tolist()
