"""Starts for a climb: the tops of profit over the decisions, each at its best policy."""

import itertools
from collections.abc import Sequence

import numpy as np

from twowh_solvers.problem import Problem

from .axes import DecisionAxes, Decisions
from .grids import kinds_of, maxima
from .policy_grid import Top
from .scan import PolicyScan, stretch_for
from .sequences import Candidate
from .settings import FormulaSettings


class DecisionScan:
    """`sizes` keep it to one piece of the comparisons with the order and the cycle."""

    def __init__(
        self,
        problem: Problem,
        axes: DecisionAxes,
        settings: FormulaSettings,
        sizes: Decisions | None = None,
    ) -> None:
        self._sizes = sizes
        self._problem, self._axes, self._settings = problem, axes, settings
        #: How many values of the decisions have been tried.
        self.count = 0
        self._stretch = 1.0

    def first_tops(self) -> list[Top]:
        """The best first. One decision has its line; several have a grid, and then lines."""
        names, plain = list(self._axes.plain), self._axes.plain
        if len(names) == 1:
            return self.lines_through(plain)
        tops = self._tops([dict(zip(names, self._axes.grid(), strict=True))], plain)
        lines: list[Top] = []
        # A wide range leaves the grid far from the top, so the lines move on while they gain much.
        for _ in range(self._settings.most_sweeps if tops else 1):
            best = (lines or tops)[0].point if tops else None
            lines = self.lines_through(best.choice.decisions if best else plain)
            gain = lines[0].point.outcome.profit - best.outcome.profit if lines and best else 0.0
            if not (best and gain > self._settings.scan_error * best.costs):
                break
        return _best_first([*lines, *tops[1:]] if lines else tops)

    def lines_around(self, peak: Candidate) -> list[Top]:
        """Those through its decisions, on grids of policies that suit it."""
        self._stretch = stretch_for(self._problem, peak, self._settings)
        return self.lines_through(peak.choice.decisions)

    def lines_through(self, decisions: Decisions) -> list[Top]:
        """The tops along each decision, with the others as given."""
        at = {name: decisions[name] for name in self._axes.plain}
        return self._tops([{name: self._axes.line(name, at)} for name in at], at)

    def _tops(self, grids: Sequence[dict[str, np.ndarray]], at: Decisions) -> list[Top]:
        """Each grid has the levels of some decisions. It is scanned in each piece of the sizes."""
        pieces, tops = self._axes.size_pieces(at) if self._sizes is None else [self._sizes], []
        for grid, piece in itertools.product(grids, pieces):
            points = itertools.product(*(levels.tolist() for levels in grid.values()))
            rows = [at | piece | dict(zip(grid, point, strict=True)) for point in points]
            tops += self._tops_of(rows, tuple(map(len, grid.values())))
            self.count += len(rows)
        return _best_first(tops)

    def _tops_of(self, rows: list[Decisions], shape: tuple[int, ...]) -> list[Top]:
        settings, size = self._settings, self._settings.rows_at_once
        scans = [
            PolicyScan(self._problem, rows[k : k + size], settings.coarse, settings, self._stretch)
            for k in range(0, len(rows), size)
        ]
        profits, tops_of = zip(*(scan.best_of_rows() for scan in scans), strict=True)
        heights = np.concatenate(profits).reshape(shape)
        sides = zip(*(scan.sides() for scan in scans), strict=True)
        kinds = kinds_of([np.concatenate(side).reshape(shape) for side in sides], shape)
        is_top, is_peak = maxima(heights, kinds, range(len(shape)))
        return [
            tops_of[k // size](k % size)._replace(is_peak=bool(is_peak.flat[k]))
            for k in np.flatnonzero(is_top).tolist()
        ]


def _best_first(tops: list[Top]) -> list[Top]:
    return sorted(tops, key=lambda top: -top.point.outcome.profit)
