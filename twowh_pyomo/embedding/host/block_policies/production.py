"""The policies of a block with a production rate. As for any block, they are given by stocks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from twowh_solvers.problem import Num, Values

from ....models.collocation.array_production import times_to_build
from ....models.collocation.array_stock import Opening
from ....models.collocation.arrays import Stocked
from ....models.components import run_times, times_of
from .formulas import RULE, FormulaPolicies, by_policy
from .sizes import PolicySizes, Shelf

#: To meet a limit, the shelf's two ratios are read again this often from the policies found.
_CORRECTIONS = 3
#: A stock that no run builds up stands for one that lasts this many usual cycles.
_NEVER = 100.0


class ProductionPolicies(FormulaPolicies):
    def _shelf(self, p: Values) -> Shelf:
        shelf, idle = super()._shelf(p), 1 - self._as_built.busy_share
        return shelf._replace(
            lasts=lambda *stocks: np.nan_to_num(
                shelf.lasts(*stocks), nan=_NEVER * self.usual_cycle
            ),
            most_stock=lambda t_1: idle * shelf.most_stock(t_1),
            order_per_unit=1 / idle,
            cycle_per_wait=1 + self._joining * (1 - idle) / idle,
        )

    def _sized(
        self, p: Values, within: Callable[[Shelf], PolicySizes], has_limits: bool
    ) -> PolicySizes:
        sizes = within(shelf := self._shelf(p))
        for _ in range(_CORRECTIONS * has_limits):
            at_size = _with_capacity(p, sizes.own_capacity)
            found = self._priced(at_size, sizes, has_limits)
            units = sizes.own_stock + sizes.rented_stock + shelf.backlog_after(sizes.t_2)
            ratios = found["made"] / units, 1 + found["catch_up"] / sizes.t_2
            order, cycle = (
                np.where(np.isfinite(new), new, old)
                for new, old in zip(ratios, shelf[-2:], strict=True)
            )
            sizes = within(shelf := shelf._replace(order_per_unit=order, cycle_per_wait=cycle))
        return sizes

    @np.errstate(all="ignore")
    def _priced(self, p: Values, sizes: PolicySizes, has_limits: bool) -> dict[str, Num]:
        setting, knots = self._setting(p), self._as_built.seasons
        own, rented, t_2 = map(by_policy, np.broadcast_arrays(*sizes[:3]))
        first, second = times_to_build(setting, (own, rented), self.usual_cycle, RULE, knots)
        lots = np.where(own < setting.p.own_capacity, first, np.inf), second
        opening = Opening(*lots, self.own_first, self.usual_cycle)
        return self._levels(Stocked(setting, opening, RULE, knots).with_shortage(t_2), rented)

    def _following(self) -> list[Any]:
        return [*times_of(self.block)[:2], *run_times(self.block)]


def _with_capacity(p: Values, capacity: Num) -> Values:
    """A copy, as the host may choose the capacity with the stock."""
    return type(p)(**vars(p) | {"own_capacity": capacity, "inputs": dict(p.inputs)})
