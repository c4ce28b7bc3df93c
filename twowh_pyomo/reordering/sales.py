"""Sales by period, from whatever a caller holds them in."""

import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..names import refuse
from ..parameters import as_number, bad_values


def checked_sales(name: str, given: Any) -> np.ndarray:
    """With NaN where a period is not known: missing in a pandas object, or masked in an array."""
    if isinstance(given, str | bytes | bytearray | Mapping | Set) or not np.iterable(given):
        raise ParameterError(f"{name} must be a sequence of numbers, not {given!r:.60}")
    entries, is_unknown = _entries(name, given)
    sales = np.array([x if type(x) is float else as_number(x) for x in entries], dtype=float)
    for period in np.flatnonzero(~((sales >= 0) & (sales < math.inf) | is_unknown))[:1].tolist():
        refuse(bad_values({f"{name}[{period}]": entries[period]}))
    return np.where(is_unknown, math.nan, sales)


def _entries(name: str, given: Any) -> tuple[list[Any], Any]:
    """The values, and which of them are marked as not known."""
    if not hasattr(given, "__array__"):
        return list(given), False
    values = np.asarray(given)  # to iterate over a DataFrame gives its labels
    if values.dtype.kind in "mM":  # `tolist` would turn nanoseconds into plain numbers
        raise ParameterError(f"{name} must be numbers, not dates or durations ({values.dtype})")
    if values.dtype.kind == "V":  # the mask of records has fields too
        raise ParameterError(f"{name} must be numbers, not records ({values.dtype!s:.60})")
    if values.ndim > 2 or values.size not in values.shape:
        shape = " × ".join(map(str, values.shape))
        raise ParameterError(f"{name} must be one product's row or column, not a table of {shape}")
    is_unknown = given.isna() if hasattr(given, "isna") else np.ma.getmask(given)
    return values.ravel().tolist(), np.asarray(is_unknown, dtype=bool).ravel()


def for_replay(sales: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """From the first known period to the last, and what was done about those that are not known.

    Stock ages through a period in between, so it cannot be left out, and it is no zero.
    """
    known = np.flatnonzero(~np.isnan(sales))
    if not len(known):
        raise ParameterError("a replay needs sales for at least one period")
    kept, said = sales[known[0] : known[-1] + 1], []
    if before := known[0]:
        said.append(f"It starts after the first {before:,}, which are not known.")
    if after := len(sales) - 1 - known[-1]:
        said.append(f"It ends before the last {after:,}, which are not known.")
    if between := len(kept) - len(known):
        said.append(f"In {between:,} of them sales are not known, and are taken at their mean.")
    return np.where(np.isnan(kept), sales[known].mean(), kept), said
