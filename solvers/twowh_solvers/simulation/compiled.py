"""Numba compiles the event loop if it is installed. The same code runs without it."""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]


def is_compiled() -> bool:
    return numba is not None


def compiled(function: _Function) -> _Function:
    if numba is None:
        return function
    jit: Any = numba.njit
    try:
        return jit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # there is no folder that the cache may be written to
        return jit(function, nogil=True, error_model="numpy")
