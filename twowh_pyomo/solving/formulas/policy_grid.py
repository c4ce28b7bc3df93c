"""A grid of priced policies: which meet the limits, which are of a kind, and each as a start."""

import operator
from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Choice, Num, Outcome, Production

from ...formula_item import FormulaItem
from ...laws import DUE
from ...models.collocation.arrays import CollocatedCycles
from .grids import kinds_of, neighbours
from .sequences import Candidate

#: The scan's own rounding, as a share of an order.
_ROUGH = 1e-5
#: Halvings that bring a start's sizes into its piece, to a millionth of their distance.
_HALVINGS = 20
#: Those of stock and shortage.
POLICY_AXES = range(1, 3)


class Top(NamedTuple):
    """The highest policy of its kind nearby. Kinds differ across a kink or a jump in profit."""

    point: Candidate
    rents: bool
    is_peak: bool  # no neighbour of another kind is higher either
    is_last: bool = False  # it is far out, and nothing longer could be tried
    is_settled: bool = True  # if not, its figures are a guess

    @classmethod
    def at(cls, point: Candidate) -> "Top":
        return cls(point, point.choice.rents, is_peak=True)


class PolicyGrid(NamedTuple):
    """Policies by row, stock and shortage. The stock fills the own warehouse, and then rents.

    `own` and `renting` are as in an `Opening`.
    """

    item: FormulaItem
    rows: np.ndarray  # the number of each among the scan's
    decisions: list[dict[str, float]]  # of each row
    own: np.ndarray
    renting: np.ndarray
    own_first: bool
    t_2: np.ndarray
    is_long: bool  # of shortages that need cuts
    found: CollocatedCycles

    def heights(self, packs: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Profit where each limit is met at a point or next to it, and where all are met there."""
        outcome, stock, setting, is_valid, is_in_reach, _ = self.found
        p, profit, order = setting.p, outcome.profit, self.found.order_quantity
        is_policy = is_valid & is_in_reach & np.isfinite(profit)
        pack = p.order_multiple_of
        lowers = p.order_at_least, None if pack is None else (packs or 1) * pack
        tests = [(order >= least * (1 - _ROUGH), False) for least in lowers if least is not None]
        if held := setting.truths(setting.laws.policy_sizes):
            actual = setting.with_inputs({}, None).values
            tests += [(actual[k] == truth, False) for k, truth in held.items()]
        uppers = (
            (order, packs and packs * pack),
            (outcome.t_1, p.sell_within),
            (stock.rented, p.rent_at_most),
            (self.t_2, p.wait_at_most),
        )
        tests += [(size <= most * (1 + _ROUGH), True) for size, most in uppers if most is not None]
        # The first stock that rents stands for all smaller ones, down to none.
        is_first = np.cumsum(self.renting > 0, axis=1) == 1
        is_near, meets = is_policy.copy(), is_policy.copy()
        for test, is_upper in tests:
            test = test & is_in_reach & np.ones_like(is_policy)
            nearby = [other for _, other in neighbours(test, False, POLICY_AXES)]
            is_near &= np.any([test, *nearby], axis=0) | (is_first & is_upper & (packs is not None))
            meets &= test
        return np.where(is_near, profit, -np.inf), meets

    def kinds(self) -> np.ndarray:
        t_1, setting = self.found.outcome.t_1, self.found.setting
        kinks = [k for k in setting.laws.kinks if k not in setting.laws.crossings]
        ends = [(t_1, k) for k in kinks] + [(t_1 + self.t_2, k) for k in sorted({DUE, *kinks})]
        ends += [(run.t_stop, k) for k in kinks] if (run := self.found.outcome.production) else []
        flags = [self.renting > 0, *(end > setting.dates[k] for end, k in ends)]
        return kinds_of(flags, self.found.outcome.profit.shape)

    def top(self, at: tuple[int, ...], is_peak: bool) -> Top:
        found, laws = self.found, self.item.laws

        def pick(array: Num) -> float:
            """As from the array broadcast, which would take longer than the scan."""
            sizes = getattr(array, "shape", ())
            return (
                array.item(*map(operator.mod, at[-len(sizes) :], sizes)) if sizes else float(array)
            )

        *numbers, terms, run = found.outcome
        terms = {name: pick(x) for name, x in terms.items()}
        run = run and Production._make(map(pick, run))
        outcome = Outcome._make([*map(pick, numbers), terms, run])
        row, rents = self.decisions[at[0]], pick(self.renting) > 0
        sizes = {name: pick(found.setting.inputs[name]) for name in laws.policy_sizes}
        stock = pick(found.stock.own), pick(found.stock.rented)
        decisions = self._within_piece(row, sizes)
        for k, crossing in laws.crossings.items():
            setting = self.item.at(decisions)
            excess = setting.watched_stock(k, *stock) - setting.threshold(k)
            decisions[crossing.name] = pick(found.stock.crossings[k]) or excess / setting.scales[1]
        choice = Choice(*stock, pick(self.t_2), self.own_first and rents, decisions)
        if run:
            is_full = stock[0] >= pick(found.setting.p.own_capacity)
            choice = choice._replace(
                filling=(np.inf if is_full else run.t_full, pick(self.renting))
            )
        return Top(Candidate(choice, outcome), rents, is_peak)

    def _within_piece(self, row: dict[str, float], sizes: dict[str, float]) -> dict[str, float]:
        """The row at a policy's sizes, or as near them as the row's comparisons still hold."""
        item, outside = self.item, row | sizes
        if not item.laws.conditions(sizes):
            return outside
        inside, truths = outside | row, item.at(row).truths(sizes)
        for _ in range(_HALVINGS):
            if item.at(outside).truths(sizes) == truths:
                return outside
            middle = row | {name: (inside[name] + outside[name]) / 2 for name in sizes}
            is_in = item.at(middle).truths(sizes) == truths
            inside, outside = (middle, outside) if is_in else (inside, middle)
        return inside
