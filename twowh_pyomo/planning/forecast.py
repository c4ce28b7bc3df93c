"""Demand by period: totals of equal periods, each spread evenly over its own."""

import math
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from twowh_solvers.problem import Num

from ..errors import ParameterError
from ..names import refuse
from ..parameters import as_number
from .settings import MOST_PERIODS

#: So many bad periods are named.
_MOST_NAMED = 5


class Forecast(NamedTuple):
    totals: tuple[float, ...]
    edges: np.ndarray  # from 0 to the horizon, without those between periods of equal demand
    rates: np.ndarray  # between them

    @classmethod
    def over(cls, horizon: float, totals: tuple[float, ...]) -> "Forecast":
        count = len(totals)
        firsts = np.flatnonzero(np.diff(totals, prepend=-1.0))
        edges = np.append(firsts * horizon / count, horizon)
        return cls(totals, edges, np.take(totals, firsts) * count / horizon)

    @property
    def borders(self) -> np.ndarray:
        return self.edges[1:-1]

    def period_at(self, date: Num) -> Num:
        """The index in `rates`. A border belongs to the later period."""
        return np.searchsorted(self.borders, date, side="right")


def checked_totals(demand: Any) -> tuple[float, ...]:
    is_list = isinstance(demand, Iterable) and not isinstance(demand, str | bytes | Mapping | Set)
    if not is_list or getattr(demand, "ndim", 1) != 1:
        raise ParameterError(
            "demand must be a list, an array or a Series with the total of each period, "
            f"not {demand!r:.60}"
        )
    given = list(demand)
    if not 0 < len(given) <= MOST_PERIODS:
        raise ParameterError(
            f"demand has {len(given):,} periods; it must have from 1 to {MOST_PERIODS:,}"
        )
    totals, problems = [], []
    for period, entry in enumerate(given, 1):
        total = as_number(entry)
        if total is None or not math.isfinite(total):
            shown = entry if total is None else total
            problems.append(f"demand in period {period} must be a finite number, not {shown!r:.60}")
        elif total < 0:
            problems.append(f"demand in period {period} is negative, {total:g}")
        else:
            totals.append(total + 0.0)
    more = len(problems) - _MOST_NAMED
    refuse(problems[:_MOST_NAMED] + [f"and demand has {more} more such periods"] * (more > 0))
    if not any(totals):
        raise ParameterError("demand is 0 in every period, so there is nothing to plan")
    return tuple(totals)
