"""One subproblem's columns, kept from round to round, and priced again where prices have moved."""

from collections import defaultdict
from typing import Any

import numpy as np

from twowh_solvers.problem import Num

from ..decomposition.subproblem import Boxes, Columns, Subproblem, joined
from ..grouping import best_of_groups, line_numbers
from ..settings import HostSettings
from .pricing import PatternSearch, mode_numbers

#: A change in the objective's own coefficients counts this much more than one in a row's price.
_OBJECTIVE_WEIGHT = 25.0
#: The prices of at most this many outputs are moved one by one.
_MOST_MOVED = 8
#: A mean of columns is within their range but for this share, from HiGHS's tolerance.
_SAME_VALUE = 1e-6


class ColumnPool:
    def __init__(self, subproblem: Subproblem, settings: HostSettings, most_pricings: int) -> None:
        self.subproblem, self._settings, self._most_pricings = subproblem, settings, most_pricings
        self.in_objective = np.array(
            [subproblem.host.objective.get(x, 0.0) for x in subproblem.outputs]
        )
        self._found: list[Columns] = []
        #: The points of solutions, which the master always gets.
        self._solutions: list[Columns] = []
        #: The points that missed their limits least, in case no column meets them.
        self._nearest: Columns | None = None
        #: The values of the scanned arguments that the master may choose among.
        self.scan_points = np.zeros((1, 0))
        self._priced_at: dict[tuple[bool, bytes], list[np.ndarray]] = defaultdict(list)
        self._tried_prices: list[np.ndarray] = []
        #: Values of tabulated decisions that have been added to the grid.
        self._table_values: dict[int, list[float]] = defaultdict(list)
        #: The order quantities that have been priced one by one.
        self.table_orders: set[float] = set()
        self._selected: dict[tuple[bool, bytes], Columns] = {}

    def price(self, prices: np.ndarray) -> bool:
        """Search wherever these prices are new. Returns whether they were anywhere."""
        subproblem, was_new = self.subproblem, False
        needs_free_search = not subproblem.is_linear()
        for is_table in [False] * needs_free_search + [True] * bool(subproblem.tabulated):
            is_free = self._free_outputs(is_table)
            histories = [self._priced_at[is_table, x.tobytes()] for x in self.scan_points]
            spread = self._spread() * is_free if any(histories) else np.zeros(len(prices))
            is_new = [self._is_new(prices, earlier, spread) for earlier in histories]
            if any(is_new):
                for earlier in (x for x, new in zip(histories, is_new, strict=True) if new):
                    earlier.append(prices)
                boxes = subproblem.boxes(self.scan_points[is_new])
                if is_table:
                    boxes = subproblem.table(boxes, self._table_points(), self._table_values)
                self.search(boxes, prices, is_free)
                was_new = True
        return was_new

    def _table_points(self) -> int:
        return self._settings.table_points // (1 if self.subproblem.is_exact else 3)

    def _free_outputs(self, is_table: bool) -> np.ndarray:
        """Which outputs can differ within a box. The prices of the others cannot move its best."""
        subproblem = self.subproblem
        if is_table and subproblem.block is None:
            return np.zeros(len(subproblem.outputs), bool)
        held = subproblem.enumerated + subproblem.tabulated * is_table
        keys = {subproblem.arguments[k].key for k in held}
        return np.array([key not in keys for key in subproblem.outputs], bool)

    def _spread(self) -> np.ndarray:
        outputs = np.concatenate(
            [x.outputs for x in self._found] or [np.eye(len(self.in_objective))]
        )
        return outputs.std(axis=0)

    def _is_new(self, prices: np.ndarray, earlier: list[np.ndarray], spread: np.ndarray) -> bool:
        """Each output's price counts by how much that output differs among the columns."""
        if len(earlier) >= self._most_pricings:
            return False
        size = abs(prices - self.in_objective) + abs(self.in_objective) / _OBJECTIVE_WEIGHT
        allowed = self._settings.new_prices * size @ spread
        return all(abs(prices - x) @ spread > allowed for x in earlier)

    def search(self, boxes: Boxes, prices: np.ndarray, is_free: np.ndarray) -> Columns | None:
        """Add the best columns of each box and mode. Returns the best of all, if any is valid."""
        if not len(boxes.low):
            return None
        scanned, is_strict = self.subproblem.scanned, np.zeros(len(boxes.low), bool)
        for solution in self._solutions if scanned else ():
            is_strict |= (boxes.low[:, scanned] == solution.arguments[:, scanned]).all(axis=1)
        found = PatternSearch(
            self.subproblem, boxes, prices, self._settings, is_strict=is_strict
        ).run()
        if not found.is_valid.any():
            if len(found.ranks) and not self._found:
                self._nearest = found.columns.at(best_of_groups(found.boxes, found.ranks))
            return None
        columns, ranks = found.columns.at(found.is_valid), found.ranks[found.is_valid]
        nearby = self._nearby_prices(prices, columns.outputs, is_free)
        values = ranks[:, None] + columns.outputs @ (nearby - prices).T
        modes = mode_numbers(found.boxes[found.is_valid], columns.modes)
        self._found.append(columns.at(best_of_groups(modes, values)))
        self._tried_prices.append(nearby)
        self._selected.clear()
        return columns.at(ranks.argmax(keepdims=True))

    def _nearby_prices(
        self, prices: np.ndarray, outputs: np.ndarray, is_free: np.ndarray
    ) -> np.ndarray:
        """These, and others that the master may come to. Their columns cost no further search."""
        spread, settings = outputs.std(axis=0), self._settings
        is_moved = self.subproblem.is_constrained & is_free & (spread > 0)
        from_rows = (prices - self.in_objective) * is_moved
        nearby = [prices]
        if from_rows.any():
            nearby += [prices + (factor - 1) * from_rows for factor in settings.price_factors]
        for k in np.flatnonzero(is_moved)[:_MOST_MOVED]:
            weighty = abs(prices) @ spread / spread[k] or 1.0
            moves = [weighty * share for share in settings.price_moves]
            moves += [-from_rows[k] / 2, from_rows[k]] * bool(is_moved.sum() > 1)
            nearby += [prices + move * (np.arange(len(prices)) == k) for move in moves]
        return np.array(nearby)

    def _boxes_at(self, arguments: np.ndarray) -> Boxes:
        """With these arguments, but for an own capacity that has no table."""
        subproblem = self.subproblem
        boxes = subproblem.boxes(arguments[None, subproblem.scanned])
        held, linked = subproblem.held_decisions, subproblem.linked
        nearest = arguments[held].clip(boxes.low[:, held], boxes.high[:, held])
        holds_it = np.isclose(nearest, arguments[held], rtol=_SAME_VALUE, atol=0).all(axis=1)
        boxes.low[:, held] = boxes.high[:, held] = nearest
        return boxes.at(holds_it & (boxes.low[:, linked] == arguments[linked]).all(axis=1))

    def best_at(self, arguments: np.ndarray, prices: np.ndarray) -> Columns | None:
        return self.search(self._boxes_at(arguments), prices, self._free_outputs(True))

    def add_orders(self, orders: Any, arguments: np.ndarray, prices: np.ndarray) -> bool:
        """Price these order quantities, with these arguments. Returns whether any was new."""
        new = sorted({float(x) for x in orders if x > 0} - self.table_orders)
        self.table_orders.update(new)
        boxes = self._boxes_at(arguments)
        each = boxes.at(np.arange(len(boxes.low)).repeat(len(new)))
        each = each._replace(order=np.tile(new, len(boxes.low)))
        return self.search(each, prices, self._free_outputs(True)) is not None

    def best_value_at(self, orders: Any, prices: np.ndarray) -> float:
        """Of the columns that have one of these order quantities."""
        values = (x.outputs[np.isin(x.order, orders)] @ prices for x in self._found)
        return max((x.max(initial=-np.inf) for x in values), default=-np.inf)

    def add_to_table(self, decision: int, value: float, prices: np.ndarray) -> None:
        """Tabulate at this value of a decision too, for every combination of the others."""
        subproblem = self.subproblem
        self._table_values[decision].append(value)
        is_first = decision not in subproblem.tabulated
        if is_first:
            subproblem.tabulated.append(decision)
        boxes = subproblem.boxes(self.scan_points)
        boxes = subproblem.table(boxes, self._table_points(), self._table_values)
        boxes = boxes.at(is_first | (boxes.low[:, decision] == value))
        self.search(boxes, prices, self._free_outputs(True))

    def add_solution(self, known: dict[int, Num]) -> None:
        """The point that the model's values are at."""
        if np.isfinite((current := self.subproblem.current(known)).outputs).all():
            self._solutions.append(current)
            self._selected.clear()

    def table_columns(self) -> Columns | None:
        """Those of the master at values for which every combination has been searched."""
        subproblem, columns = self.subproblem, self.for_master(False)
        boxes = subproblem.table(
            subproblem.boxes(self.scan_points), self._table_points(), self._table_values
        )
        at = subproblem.tabulated[0]
        is_in_table = (
            np.isin(columns.arguments[:, at], boxes.low[:, at]) if columns else np.zeros(0)
        )
        return columns.at(is_in_table) if columns and is_in_table.any() else None

    def for_master(self, each_mode: bool) -> Columns | None:
        """The columns that are the best at some prices; with `each_mode`, the best of a mode."""
        key = each_mode, self.scan_points.tobytes()
        if key not in self._selected:
            subproblem, parts = self.subproblem, []
            if self._found:
                columns = joined(self._found)
                self._found = [columns]
                held = subproblem.linked + subproblem.scanned + subproblem.tabulated
                table = [columns.arguments[:, held], *[subproblem.modes_of(columns)] * each_mode]
                in_table = np.isin(columns.order, list(self.table_orders))
                table.append(np.where(in_table, columns.order, 0.0)[:, None])
                values = columns.outputs @ np.concatenate(self._tried_prices).T
                parts = [columns.at(best_of_groups(line_numbers(np.hstack(table)), values))]
            if not (parts := parts + self._solutions or [x for x in [self._nearest] if x]):
                return None
            columns = joined(parts)
            at = columns.arguments[:, None, subproblem.scanned]
            self._selected[key] = columns.at((at == self.scan_points).all(axis=2).any(axis=1))
        return self._selected[key] if len(self._selected[key].modes) else None
