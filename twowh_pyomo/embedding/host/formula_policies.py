"""The policies of a block with formulas, by collocation on arrays."""

import contextlib
from typing import Any

import numpy as np

from twowh_solvers.ipopt import Infeasible, solve_again
from twowh_solvers.problem import Num, Values

from ...formulas import ARRAYS
from ...laws import Setting
from ...models.collocation.arrays import Stocked
from ...models.collocation.rules import rule
from ...models.components import sells_own_first
from .expressions import evaluate
from .links import Links, free_variables
from .policies import BlockPolicies, Sizes
from .solves import holding

_NAMED = "profit", "order_quantity", "cycle_length", "backlog", "decayed_units", "lost_units"
_RULE = rule(10, 3, 2)
#: A policy is priced by its time renting, which is corrected this often to meet a limit.
_CORRECTIONS = 3
#: The levels at the nodes are only a start, so their solve is short.
_NODE_OPTIONS = {"max_iter": 20, "option_file_name": ""}
#: A shortage under this share of the cycle says little of how fast the backlog grows.
_SHORT = 0.01


class FormulaPolicies(BlockPolicies):
    is_exact = False

    def __init__(self, block: Any, links: Links) -> None:
        super().__init__(block, links)
        self.equations.append(block.cycle.collocation)
        now = block._form.item.at({})
        #: About how fast the backlog grows.
        self._joining = now.scales[1] * (now.p.backlog_fraction or 1.0)
        if block.t_2.value > _SHORT * self._short_cycle:
            self._joining = evaluate(block.backlog, {}) / block.t_2.value

    def _classical_cycle(self) -> tuple[float, float]:
        return self.block._form.item.at({}).scales[0], self.block.demand_scale.value

    def _priced_names(self) -> list[str]:
        return list(_NAMED)

    def _fields(self, known: dict[int, Num]) -> Values:
        item = self.block._form.item
        levels = item.inputs({}) | {name: evaluate(x, known) for name, x in self._inputs.items()}
        p = Setting(item.laws, levels, ARRAYS).p
        p.inputs = levels
        return p

    def _can_peak_on_each_side(self) -> bool:
        return True

    def _backlog_after(self, p: Values, t_2: Num) -> Num:
        return self._joining * t_2

    def _shortage_leaving(self, p: Values, backlog: Num) -> Num:
        return backlog / self._joining

    def _priced(self, p: Values, sizes: Sizes) -> dict[str, Num]:
        inputs = {name: _by_policy(level) for name, level in p.inputs.items()}
        setting = Setting(self.block._form.item.laws, inputs, ARRAYS)
        own, rented, t_2 = map(_by_policy, np.broadcast_arrays(*sizes[:3]))
        demand, own_first = self._demand, sells_own_first(self.block)
        renting, own_time = rented / demand, own / demand
        limits = p.order_multiple_of, p.order_at_least, p.rent_at_most
        for _ in range(1 if all(limit is None for limit in limits) else _CORRECTIONS):
            cycles = Stocked(setting, own, renting, own_first, own_time, _RULE).with_shortage(t_2)
            found, own_time = cycles.outcome, cycles.outcome.t_1 - renting
            # Where the order is in packs, rented stock makes up for the guess at the backlog.
            wanted = rented + (self._joining * t_2 - found.backlog) * (self.packs is not None)
            renting = np.where(cycles.rented > 0, renting * wanted.clip(0) / cycles.rented, 0.0)
        levels = {
            "t_switch": np.where(own_first & (rented == 0), found.t_1, found.t_switch),
            "t_1": found.t_1,
            "rented_stock": cycles.rented,
            "backlog": found.backlog,
            "decayed_units": found.decayed,
            "lost_units": found.lost,
            "profit": np.where(cycles.is_valid & cycles.is_in_reach, found.profit, np.nan),
        }
        return {name: np.broadcast_to(x, own.shape)[:, 0, 0] for name, x in levels.items()}

    def move_to(self, levels: np.ndarray) -> None:
        """The levels at the nodes follow from the policy, by their own equations."""
        block = self.block
        if levels.tolist() == [evaluate(x, {}) for x in self.variables]:
            return
        super().move_to(levels)
        follow = {
            id(block.rented_stock),
            id(block.t_switch if sells_own_first(block) else block.t_1),
        }
        free = free_variables([*self._own, *self._inputs.values()]).values()
        held = [(x, x.value) for x in free if id(x) not in follow]
        # If a value is a hair outside its bounds, the host's solve will mend that.
        with holding(held), contextlib.suppress(Infeasible):
            solve_again(block.cycle, _NODE_OPTIONS, compiles_all=False)


def _by_policy(level: Any) -> Any:
    """With the two last axes that `Stocked` wants."""
    return np.reshape(level, (-1, 1, 1)) if np.ndim(level) else level
