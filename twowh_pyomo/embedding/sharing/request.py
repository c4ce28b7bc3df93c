"""The arguments of `allocate`, with a row for each alternative of each item."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np

from twowh_solvers import analytic

from ...fields import CHOICES, FIELDS
from ...parameters import Parameters


class SharingItem(NamedTuple):
    name: Any
    label: Any  # of the alternative
    p: Parameters


class SharingRequest(NamedTuple):
    rows: list[SharingItem]
    options: analytic.Options  # the same rows, in columns

    @classmethod
    def of(
        cls,
        choices: Mapping[Any, Mapping[Any, Parameters]],
        space: Mapping[Any, float],
        shortages: bool,
        capacity: float | None,
        budget: float | None,
    ) -> Self:
        rows = [
            SharingItem(name, label, p) for name, its in choices.items() for label, p in its.items()
        ]
        columns = {
            name: np.array(
                [getattr(row.p, name) for row in rows], str if name in CHOICES else float
            )
            for name in FIELDS
        }
        options = analytic.Options(
            number=np.arange(len(rows)),
            item=np.repeat(np.arange(len(choices)), [len(its) for its in choices.values()]),
            space=np.array([float(space.get(row.name, 1.0)) for row in rows]),
            p=SimpleNamespace(**columns),
            largest_order=np.full(len(rows), analytic.HUGE),
            shortages=shortages,
            capacity=None if capacity is None else float(capacity),
            budget=None if budget is None else float(budget),
        )
        return cls(rows, options)
