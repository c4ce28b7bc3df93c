"""Arithmetic that lets one formula serve a single item and an array of items."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from ..problem import Num

#: Added to a non-negative divisor, so that 0/0 takes its limit without a branch.
TINY = 1e-300
#: Stands for an absent bound, where infinity would give NaN.
HUGE = 1e150
#: The largest β·t_w searched. Rented stock is then e^200 times the demand it serves.
MAX_EXPONENT = 200.0

#: Columns, in tuples or dataclasses that may nest. Whatever is no array is shared by all rows.
Rows = TypeVar("Rows")


@dataclass(frozen=True, slots=True)
class Arithmetic:
    exp: Callable[..., Num]
    expm1: Callable[..., Num]
    log1p: Callable[..., Num]
    sqrt: Callable[..., Num]
    floor: Callable[..., Num]
    maximum: Callable[..., Num]
    minimum: Callable[..., Num]
    where: Callable[..., Num]
    any: Callable[..., Num]
    #: `where` for rows.
    choose: Callable[..., Any]
    #: (rows, mask): the rows where the mask holds. It must hold somewhere.
    select: Callable[..., Any]
    #: (mask, rows, function, *arguments): the rows, with the function's where the mask holds.
    patch: Callable[..., Any]
    #: A list of rows, in as few parts as can be.
    join: Callable[[list[Any]], list[Any]]


def _rebuilt(like: tuple[Any, ...], parts: list[Any]) -> Any:
    return tuple.__new__(type(like), parts)


def take(rows: Any, index: Any) -> Any:
    if isinstance(rows, np.ndarray):
        return rows[index] if rows.ndim else rows
    if isinstance(rows, tuple):
        return _rebuilt(rows, [take(part, index) for part in rows])
    if is_dataclass(rows):
        kind: Any = type(rows)
        return kind(*(take(getattr(rows, field.name), index) for field in fields(rows)))
    return rows


def _choose(mask: Num, chosen: Rows, other: Any) -> Any:
    if isinstance(chosen, tuple):
        return _rebuilt(chosen, [_choose(mask, *pair) for pair in zip(chosen, other, strict=True)])
    columns: Any = chosen, other
    return chosen if chosen is other else np.where(mask, *columns)


def _select(rows: Rows, mask: Num) -> Rows:
    return rows if np.all(mask) else take(rows, np.flatnonzero(mask))


def _patch(mask: Num, rows: Rows, function: Callable[..., Rows], *arguments: Any) -> Rows:
    if np.all(mask):
        return function(*arguments)
    index = np.flatnonzero(mask)

    def put(old: Any, new: Any) -> Any:
        if isinstance(old, tuple):
            return _rebuilt(old, list(map(put, old, new)))
        column = np.array(np.broadcast_to(old, mask.shape), np.result_type(old, new))
        column[index] = new
        return column

    return put(rows, function(*take(arguments, index))) if index.size else rows


def _join(parts: list[Any]) -> list[Any]:
    """Each part's first entry must be an array."""
    sizes = [len(part[0]) for part in parts]

    def joined(*columns: Any) -> Any:
        if isinstance(columns[0], tuple):
            return _rebuilt(columns[0], list(map(joined, *columns)))
        are_arrays = [isinstance(column, np.ndarray) and column.ndim for column in columns]
        if not any(are_arrays) and all(column == columns[0] for column in columns):
            return columns[0]
        return np.concatenate(
            columns if all(are_arrays) else list(map(np.broadcast_to, columns, sizes))
        )

    return [joined(*parts)] if len(parts) > 1 else parts


SCALAR = Arithmetic(
    math.exp,
    math.expm1,
    math.log1p,
    math.sqrt,
    lambda a: float(math.floor(a)),
    lambda a, b: b if b > a else a,
    lambda a, b: b if b < a else a,
    lambda condition, a, b: a if condition else b,
    operator.truth,
    lambda condition, a, b: a if condition else b,
    lambda rows, mask: rows,
    lambda mask, rows, function, *arguments: function(*arguments) if mask else rows,
    list,
)
ARRAY = Arithmetic(
    np.exp,
    np.expm1,
    np.log1p,
    np.sqrt,
    np.floor,
    np.maximum,
    np.minimum,
    np.where,
    np.count_nonzero,
    _choose,
    _select,
    _patch,
    _join,
)


def stock_and_area(rate: Num, time: Num, xp: Arithmetic) -> tuple[Num, Num]:
    """The stock that meets unit demand for `time` while it decays, and its integral.

    They are (e^z − 1)/rate and (e^z − 1 − z)/rate², with z = rate·time; see (5).
    """
    z = rate * time + TINY
    growth = xp.expm1(z) / z
    bulge, cancels = (growth - 1.0) / z, z < 0.002
    if xp.any(cancels):
        bulge = xp.where(cancels, 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120))), bulge)
    return time * growth, time * time * bulge


def idle_area(rate: Num, time: Num, xp: Arithmetic) -> Num:
    """The integral of one unit that only decays: (1 − e^(−rate·time))/rate; see (6)."""
    z = -TINY - rate * time
    return time * (xp.expm1(z) / z)


def time_to_sell(rate: Num, stock: Num, xp: Arithmetic) -> Num:
    """How long a decaying stock meets unit demand: log(1 + rate·stock)/rate."""
    z = rate * stock + TINY
    return stock * (xp.log1p(z) / z)
