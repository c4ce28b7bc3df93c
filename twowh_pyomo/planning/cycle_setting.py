"""One cycle's formulas, with the borders of a forecast's periods as further dates.

The collocation and the integrator already cut a cycle at its dates, and tell the rates which have
passed. So neither needs to know of periods, and there is no limit on their number.
"""

import copy
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from twowh_solvers.problem import Num

from ..formulas import Algebra
from ..laws import RATES
from ..setting import Rates, Setting


class SettingByPeriod(Setting):
    """`periods` has a setting for before the first of `borders`, and one for after each."""

    def __init__(self, base: Setting, borders: Sequence[Num], periods: Sequence[Setting]) -> None:
        vars(self).update(vars(base))
        self._base, self._periods, self._first_border = base, periods, len(base.dates)
        self.dates = [*base.dates, *borders]
        self.laws = copy.copy(base.laws)
        self.laws.stock_dates = [*base.laws.stock_dates, *range(len(base.dates), len(self.dates))]
        varying = (name for name in RATES if base.laws.depends_on(name, ["demand"]))
        self.p = SimpleNamespace(**vars(base.p) | dict.fromkeys(varying))

    def _period(self, passed: Sequence[Num]) -> int:
        return int(sum(passed[self._first_border :]))

    def rates(self, names: tuple[str, ...], algebra: Algebra | None = None) -> Rates:
        known: dict[int, Rates] = {}

        def at(t: Num, own: Num, rented: Num, wait: Num, passed: Sequence[Num]) -> list[Num]:
            if (period := self._period(passed)) not in known:
                known[period] = self._periods[period].rates(names, algebra)
            return known[period](t, own, rented, wait, passed)

        return at

    def fault(self) -> str | None:
        return self._base.fault()

    def fault_of(self, name: str, *moment: Any) -> str:
        return self._periods[self._period(moment[-1])].fault_of(name, *moment)


class SellingOff(Setting):
    """From `t_1` on, demand takes any stock that is left, at no price.

    Rounding can leave a trace, which must not last through a time with no demand, or meet a
    formula that has no value beyond the horizon.
    """

    def __init__(self, base: Setting, t_1: float, stock: float) -> None:
        vars(self).update(vars(base))
        self._base, self._stock = base, stock
        self.dates = [*base.dates, t_1]
        self.laws = copy.copy(base.laws)
        self.laws.stock_dates = [*base.laws.stock_dates, len(base.dates)]

    def rates(self, names: tuple[str, ...], algebra: Algebra | None = None) -> Rates:
        before, power = self._base.rates(names, algebra), max(self.stock_powers)

        def at(t: Num, own: Num, rented: Num, wait: Num, passed: Sequence[Num]) -> list[Num]:
            if not passed[-1]:
                return before(t, own, rented, wait, passed[:-1])
            demand = self.scales[1] * (abs(own + rented) / self._stock) ** power
            return [demand if name == "demand" else 0.0 for name in names]

        return at

    def fault_of(self, name: str, *moment: Any) -> str:
        return self._base.fault_of(name, *moment[:-1], *(passed[:-1] for passed in moment[-1:]))
