"""The best shares near given ones, and what more of each resource would earn there.

The section on `allocate` in docs/embedding.md has the method.
"""

import contextlib
import math

import numpy as np

from ..answers import take_rows
from ..arithmetic import ARRAY, HUGE, take
from ..search.cases import least_order
from ..stock import own_only, time_scale
from ..tolerances import LOSS_ROUNDING, SAME_SIZE
from .columns import PolicyColumns
from .master import Scales, best_mix
from .options import Options
from .shares import best_within, shares_of

#: The steps by which shares are refined, relative to each item's order. Each can undo the one
#: before.
_STEPS = 2.0 ** -np.arange(5, 17)
#: The step of a price. Curvature costs about this share of it, and rounding 1e-15 over this.
_PRICE_STEP = 1e-5
#: An order of this many classical cycles is an endless one, and no measure of its item.
_ENDLESS_ORDER = 1e3


class Neighbourhood:
    """`shares` has a policy for each item. Its option, packs and rent fee are held."""

    def __init__(self, options: Options, shares: PolicyColumns) -> None:
        chosen = options.take(shares.option)
        self.shares, self._has_packs = shares, chosen.p.order_multiple_of > 0
        self._options = _with_choices_held(chosen, shares.plan.renting > 0, shares.order)
        with np.errstate(all="ignore"):
            usual = time_scale(own_only(chosen.p), ARRAY) + least_order(chosen.p, 0.0, ARRAY)
        is_usual = (shares.order > 0) & (shares.order < _ENDLESS_ORDER * usual)
        self._sizes = np.where(is_usual, shares.order, usual)

    def refine(self, deadline: float) -> None:
        """Move space and money in ever smaller steps, while that pays and there is time."""
        with contextlib.suppress(TimeoutError):
            for step in _STEPS:
                columns = self._columns(step, deadline)
                mix = best_mix(self._changes(columns), self._spare(), self._scales(step))
                found, _ = shares_of(self._options, mix._replace(columns=take(columns, mix.chosen)))
                gain = (self.shares.cost - found.cost).sum()
                if mix.fits and gain > LOSS_ROUNDING * abs(self.shares.cost).sum():
                    self.shares = found

    def prices(self, deadline: float = math.inf) -> list[float]:
        """What a little more of each resource earns, for each unit. It may raise TimeoutError."""
        changes, found = self._changes(self._columns(_PRICE_STEP, deadline)), [0.0, 0.0]
        steps = _PRICE_STEP * self._options.uses(self._sizes, self._sizes)
        for k in np.flatnonzero(self._options.is_limited & steps.any(axis=1)):
            room = self._spare()
            room[k] += steps[k][steps[k] > 0].min() / 4  # less than any item's step can take
            found[k] = float(best_mix(changes, room, self._scales(_PRICE_STEP)).prices[k])
        return found

    def _columns(self, step: float, deadline: float) -> PolicyColumns:
        """The shares, and the best policies within those a step away in either size or both."""
        options, shares = self._options, self.shares
        moves_order = (options.budget is not None) & (options.p.unit_cost > 0) & ~self._has_packs
        own_moves = (-1, 0, 1) if options.capacity is not None else (0,)
        grid = np.meshgrid(shares.item, own_moves, (-1, 0, 1), indexing="ij")
        is_move = np.where(grid[2] == 0, grid[1] != 0, moves_order[grid[0]])
        items, more_own, more_order = (axis[is_move] for axis in grid)
        if not items.size:
            return shares
        near, size = options.take(items), step * self._sizes[items]
        least = np.nan_to_num(near.p.order_at_least / near.p.demand)
        own = np.maximum(shares.own[items] + more_own * size, 0.0)
        order = np.maximum(shares.order[items] + more_order * size, least)
        moved = best_within(near, own, order, deadline)
        return ARRAY.join([shares, take(moved, np.isfinite(moved.cost + moved.order))])[0]

    def _changes(self, columns: PolicyColumns) -> PolicyColumns:
        """The linear program sees only differences, which keeps their digits."""
        here = take(self.shares, columns.item)
        return columns._replace(
            cost=columns.cost - here.cost,
            space=columns.space - here.space,
            money=columns.money - here.money,
        )

    def _spare(self) -> np.ndarray:
        used = self.shares.space.sum(), self.shares.money.sum()
        return np.maximum((1 - SAME_SIZE) * self._options.limits - used, 0.0)

    def _scales(self, step: float) -> Scales:
        options = self._options
        uses = step * options.uses(self._sizes, self._sizes).mean(axis=1)
        losses = abs(self.shares.cost) + options.p.order_cost / self._sizes
        return Scales(step * losses.mean(), np.where(options.is_limited & (uses > 0), uses, np.inf))


def _with_choices_held(options: Options, rents: np.ndarray, order: np.ndarray) -> Options:
    """Items whose profit has no jumps: a fee that is paid joins the order cost."""
    p = take_rows(options.p, slice(None))
    has_packs = p.order_multiple_of > 0
    p.order_at_least = np.where(has_packs, order * p.demand, p.order_at_least)
    p.order_multiple_of = np.full(len(order), np.nan)
    p.rent_at_most = np.where((p.rent_per_cycle > 0) & ~rents, 0.0, p.rent_at_most)
    p.order_cost, p.rent_per_cycle = p.order_cost + rents * p.rent_per_cycle, 0 * p.rent_per_cycle
    return options._replace(p=p, largest_order=np.where(has_packs, order, HUGE))
