"""Keep each block's offers from one round to the next, and find more where prices have moved."""

import time

import numpy as np

from twowh_solvers.ipopt import check_time

from .master import Master
from .offers import Offers, Search, best_by_mode, joined
from .structure import Host, Linearised, Slopes

#: The offers that are kept are the best at these multiples of the prices of the host's rows.
_PRICE_FACTORS = 0.0, 0.3, 0.6, 0.8, 0.93, 1.0, 1.07, 1.25, 1.6, 2.5, 6.0, 100.0
#: And at these changes to the price of one row, beside a price that would weigh as all of them do.
_PRICE_STEPS = -3.0, -0.1, 0.1, 3.0
#: That is done for this many of a block's rows.
_MOST_ROWS = 8
#: A block is searched afresh once the constraints' prices, or the objective's slopes, are these
#: shares off all at which it has been.
_NEW_PRICES, _NEW_SLOPES = 0.05, 0.002
#: Prices and offers are renewed in turn this often in a round.
_MOST_PASSES = 4
#: They are not renewed after this share of the time that is left, so that a polish can follow.
_SHARE_OF_TIME = 0.3
#: Each block may be searched this often, and those of a small host share this many searches more.
_SEARCHES, _SPARE_SEARCHES = 5, 60
#: A branch's prices are only guesses, so they get the first of those searches and the spare ones.
_SEARCHES_WITH_BRANCHES = 1
#: Likewise, the counts of packs that a search tries on each side of the best free order.
_PACKS, _SPARE_PACKS = 2, 24


class Pool:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._shared_levels: list[float] | None = None

    def _empty(self) -> None:
        host = self._host
        parts = zip(host.blocks, host.outputs, host.limits, strict=True)
        beside = _PACKS + _SPARE_PACKS // len(host.blocks)
        self._searches = [Search(block, [*x.values()], rows, beside) for block, x, rows in parts]
        self._offers: list[list[Offers]] = [[] for _ in host.blocks]
        self._searched_at: list[list[np.ndarray]] = [[] for _ in host.blocks]

    def master(self, prices: np.ndarray, is_solution: bool) -> Master | None:
        """The master problem at the model's values, starting from these prices of its rows.

        If the values are a solution, they are an offer too.
        """
        host, at, began = self._host, self._host.linearised(), time.perf_counter()
        if (levels := [x.value for x in host.shared]) != self._shared_levels:
            self._shared_levels = levels
            self._empty()  # the blocks are other items now
        now = [search.current() for search in self._searches]
        for offers, current in zip(self._offers, now, strict=True):
            offers += [current] * is_solution
        self._search_all(at, [prices])
        for passes_left in reversed(range(_MOST_PASSES)):
            kept = zip(map(_distinct, self._offers), now, strict=True)
            master = Master(host, at, [x if len(x.modes) else y for x, y in kept], now, is_solution)
            if (found := master.prices()) is None:
                return None
            if time.perf_counter() - began > _SHARE_OF_TIME * (host.deadline - began):
                break
            if passes_left > 1 and self._search_all(at, [found]):
                continue
            branches = master.branch_prices()
            if not (passes_left and self._search_all(at, branches, _SEARCHES_WITH_BRANCHES)):
                break
        return master

    def _search_all(self, at: Linearised, prices: list[np.ndarray], most: int = _SEARCHES) -> bool:
        """Whether any of them were new to a block that may still be searched."""
        most += _SPARE_SEARCHES // len(self._searches)
        is_new = [  # a list, or `any` would end the searches at the first
            self._search(k, slopes, x)
            for x in prices
            for k, slopes in enumerate(at.blocks)
            if len(self._searched_at[k]) < most
        ]
        return any(is_new)

    def _search(self, block: int, slopes: Slopes, prices: np.ndarray) -> bool:
        """Adds offers at these prices, if they are new to the block."""
        check_time(self._host.deadline)
        earlier, of_outputs = self._searched_at[block], prices[slopes.rows] @ slopes.by_output
        if earlier:
            # Each output's price counts by how much that output differs among the offers.
            outputs = joined(self._offers[block]).outputs
            spread = outputs.std(axis=0) if len(outputs) else np.ones(len(of_outputs))
            nearest = min(abs(of_outputs - x) @ spread for x in earlier)
            shares = np.where(slopes.rows > 0, _NEW_PRICES, _NEW_SLOPES)
            if nearest <= abs(shares * prices[slopes.rows]) @ abs(slopes.by_output) @ spread:
                return False
        earlier.append(of_outputs)
        found = self._searches[block].offers(of_outputs)
        self._offers[block].append(_worth_keeping(found, slopes, prices[slopes.rows]))
        return True


def _distinct(parts: list[Offers]) -> Offers:
    offers = joined(parts)
    keys = np.column_stack([offers.modes, offers.outputs])
    return offers.at(np.unique(keys, axis=0, return_index=True)[1])


def _worth_keeping(offers: Offers, slopes: Slopes, prices: np.ndarray) -> Offers:
    """Of each mode: the best as all of its rows grow dearer together, and as each does alone."""
    if not len(offers.modes):
        return offers
    uses, is_constraint = offers.outputs @ slopes.by_output.T, slopes.rows > 0
    tried = [np.where(is_constraint, factor, 1.0) * prices for factor in _PRICE_FACTORS]
    spread = uses.std(axis=0)
    for k in np.flatnonzero(is_constraint & (spread > 0))[:_MOST_ROWS]:
        weighty = abs(prices) @ spread / spread[k] or 1.0
        steps = -prices[k] / 2, prices[k], *(weighty * step for step in _PRICE_STEPS)
        tried += [prices + step * (np.arange(len(prices)) == k) for step in steps]
    return offers.at(best_by_mode(offers.modes, uses @ np.transpose(tried)))
