"""Branches: rules that confine one item to a mode, or one mode to a range of sizes."""

import math
from typing import NamedTuple

import numpy as np

from ..arithmetic import take
from ..tolerances import SAME_SIZE
from .columns import PolicyColumns
from .modes import Modes, ModeSizes


class BranchingRule(NamedTuple):
    """One item's mode is, or is not, this one; if it is, own stock and Q are within ranges."""

    item: int
    mode: int
    is_only: bool = False
    is_barred: bool = False
    own: tuple[float, float] = (0.0, math.inf)
    order: tuple[float, float] = (0.0, math.inf)

    def allows(self, item: np.ndarray, mode: np.ndarray) -> np.ndarray:
        is_it = mode == self.mode
        return ~(is_it & self.is_barred) & ~((item == self.item) & ~is_it & self.is_only)


Rules = tuple[BranchingRule, ...]


def branches(
    columns: PolicyColumns, weights: np.ndarray, prices: np.ndarray
) -> list[BranchingRule]:
    """Two rules that together allow every policy of an item, but not this mix of its columns."""
    item, mode = int(columns.item[0]), int(columns.mode[weights.argmax()])
    if (columns.mode != mode).any():
        return [BranchingRule(item, mode, is_only=True), BranchingRule(item, mode, is_barred=True)]
    by_own = prices[0] * np.ptp(columns.space) > prices[1] * np.ptp(columns.money)
    sizes = columns.own if by_own else columns.order
    # Halfway from the mix to the middle, so that each range shrinks.
    cut = float(0.5 * sizes @ weights + 0.25 * (sizes.min() + sizes.max()))
    ranges = (0.0, cut), (cut, math.inf)
    return [
        BranchingRule(item, mode, own=x) if by_own else BranchingRule(item, mode, order=x)
        for x in ranges
    ]


def columns_within(columns: PolicyColumns, rules: Rules) -> PolicyColumns:
    obeys = np.ones(len(columns.item), dtype=bool)
    for rule in rules:
        obeys &= rule.allows(columns.item, columns.mode)
        for size, (least, most) in ((columns.own, rule.own), (columns.order, rule.order)):
            is_inside = (size >= least * (1 - SAME_SIZE)) & (size <= most * (1 + SAME_SIZE))
            obeys &= (columns.mode != rule.mode) | is_inside
    return take(columns, obeys)


def modes_within(m: Modes, rules: Rules) -> Modes:
    low, high = ModeSizes(*np.array(m.low)), ModeSizes(*np.array(m.high))
    is_allowed = np.ones(len(m.item), dtype=bool)
    for rule in rules:
        is_allowed &= rule.allows(m.item, m.number)
        at = m.number == rule.mode
        for name in ("own", "order"):
            (least, most), lows, highs = (getattr(x, name) for x in (rule, low, high))
            lows[at], highs[at] = np.maximum(lows[at], least), np.minimum(highs[at], most)
    is_allowed &= np.less_equal(low, high).all(axis=0)
    return take(m._replace(low=low, high=high), is_allowed)
