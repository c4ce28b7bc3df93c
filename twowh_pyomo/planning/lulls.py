"""Stretches of the horizon with no demand."""

from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num


class Lulls(NamedTuple):
    firsts: np.ndarray
    lasts: np.ndarray
    tolerance: float  # a date this near touches one

    @classmethod
    def among(cls, edges: np.ndarray, is_idle: np.ndarray, tolerance: float) -> "Lulls":
        """Idle stretches in a row are one lull."""
        turns = edges[np.diff(is_idle, prepend=False, append=False)]
        return cls(turns[::2], turns[1::2], tolerance)

    def around(self, date: Num) -> tuple[Num, Num]:
        """The ends of the lull that a date touches, or else the date twice."""
        if not self.firsts.size:
            return date, date
        at = np.searchsorted(self.lasts[:-1], date - self.tolerance)
        first, last = self.firsts[at], self.lasts[at]
        touches = (first - self.tolerance <= date) & (date <= last + self.tolerance)
        return np.where(touches, first, date), np.where(touches, last, date)
