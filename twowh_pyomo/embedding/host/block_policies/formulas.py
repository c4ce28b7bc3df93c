"""The policies of a block with formulas, by collocation on arrays."""

import contextlib
from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables

from twowh_solvers.ipopt import Infeasible, solve_again
from twowh_solvers.problem import Num, Values

from ....formulas import ARRAYS
from ....models.collocation.array_stock import Opening
from ....models.collocation.arrays import CollocatedCycles, Stocked
from ....models.collocation.quadrature import rule
from ....setting import Setting
from ..expressions import evaluate
from ..state import holding
from .base import BlockPolicies
from .sizes import PolicySizes, Shelf

_NAMED = "profit", "order_quantity", "cycle_length", "backlog", "decayed_units", "lost_units"
RULE = rule(10, 3, 2)
#: A policy is priced by its time renting, which is corrected this often to meet a limit.
_CORRECTIONS = 3
#: The levels at the nodes are only a start, so their solve is short.
_NODE_OPTIONS = {"max_iter": 20, "option_file_name": ""}
#: A shortage under this share of the cycle says little of how fast the backlog grows.
_SHORT = 0.01
#: Times that a limit sets are solved to this share, well inside a column's tolerance.
_ACCURACY = 1e-3
#: Stock that must last a given time is looked for up to this multiple of the usual demand in it.
_MOST_STOCK = 4.0


class FormulaPolicies(BlockPolicies):
    is_exact = False

    def __init__(self, block: Any) -> None:
        super().__init__(block)
        self.equations += [block.cycle.collocation, block.cycle.component("empty_if_closed")]
        self._as_built = block._form.item.at({})
        #: About the share of demand that joins the backlog.
        self._joining = self._as_built.p.backlog_fraction or 1.0
        if block.t_2.value > _SHORT * self.usual_cycle:
            demand = self._classical_cycle(self.item({}))[1]
            self._joining = evaluate(block.backlog, {}) / block.t_2.value / demand

    def _classical_cycle(self, p: Values) -> tuple[Num, Num]:
        """The demand follows the field of that name, but not other decisions in its formula."""
        demand, as_built = self.block.demand_scale.value, self.block._form.item.sizes()
        if "demand" in self.inputs and as_built.get("demand"):
            demand = self._as_built.scales[1] * p.inputs["demand"] / as_built["demand"]
        return self._as_built.scales[0], demand

    def _priced_names(self) -> list[str]:
        names = [*_NAMED, *["orders"] * vars(self.block).get("_has_orders", False)]
        return names + ["own_stock"] * ("own_stock" not in self.variables)

    def item(self, known: dict[int, Num]) -> Values:
        item = self.block._form.item
        levels = item.inputs({}) | {name: evaluate(x, known) for name, x in self.fields.items()}
        p = Setting(item.laws, levels, ARRAYS).p
        p.inputs = levels
        return p

    def _can_peak_on_each_side(self, p: Values) -> Num:
        return True

    def _shelf(self, p: Values) -> Shelf:
        demand = self._classical_cycle(p)[1]
        return Shelf(
            lambda own, rented: self._priced(p, PolicySizes(own, rented, 0.0, own), True)["t_1"],
            lambda t_1: _MOST_STOCK * demand * t_1,
            lambda t_2: self._joining * demand * t_2,
            lambda backlog: backlog / (self._joining * demand),
            _ACCURACY,
        )

    def _priced(self, p: Values, sizes: PolicySizes, has_limits: bool) -> dict[str, Num]:
        setting = self._setting(p)
        own, rented, t_2 = map(by_policy, np.broadcast_arrays(*sizes[:3]))
        demand, own_first = by_policy(self._classical_cycle(p)[1]), self.own_first
        renting, own_time = rented / demand, own / demand
        for _ in range(_CORRECTIONS if has_limits or self.has_packs else 1):
            opening = Opening(own, renting, own_first, own_time)
            cycles = Stocked(setting, opening, RULE, self._as_built.seasons).with_shortage(t_2)
            found, own_time = cycles.outcome, cycles.outcome.t_1 - renting
            # Where the order is in packs, rented stock makes up for the guess at the backlog.
            wanted = rented + (self._joining * demand * t_2 - found.backlog) * self.has_packs
            renting = np.where(
                cycles.stock.rented > 0, renting * wanted.clip(0) / cycles.stock.rented, 0.0
            )
        return self._levels(cycles, rented)

    def _setting(self, p: Values) -> Setting:
        if "own_capacity" in self.inputs and "own_capacity" not in self.block._form.item.formulas:
            p.inputs["own_capacity"] = p.own_capacity  # it may have been chosen with the stock
        inputs = {name: by_policy(level) for name, level in p.inputs.items()}
        return Setting(self.block._form.item.laws, inputs, ARRAYS)

    def _levels(self, cycles: CollocatedCycles, rented: np.ndarray) -> dict[str, Num]:
        found = cycles.outcome
        levels = {
            "t_switch": np.where(self.own_first & (rented == 0), found.t_1, found.t_switch),
            "t_1": found.t_1,
            "rented_stock": cycles.stock.rented,
            "backlog": found.backlog,
            "decayed_units": found.decayed,
            "lost_units": found.lost,
            "profit": np.where(cycles.is_valid & cycles.is_in_reach, found.profit, np.nan),
        }
        if run := found.production:
            names = "t_full", "production_time", "catch_up", "made"
            levels |= dict(zip(names, run, strict=True))
        return {name: np.broadcast_to(x, rented.shape)[:, 0, 0] for name, x in levels.items()}

    def _following(self) -> list[Any]:
        """The policy's Vars that follow from its others."""
        block = self.block
        return [block.rented_stock, block.t_switch if self.own_first else block.t_1]

    def move_to(self, levels: list[float]) -> None:
        """The levels at the nodes follow from the policy, by their own equations."""
        block = self.block
        super().move_to(levels)
        if not self.is_open({}):
            return
        follow = set(map(id, self._following()))
        parts = *self.variables.values(), *self.inputs.values()
        held = [x for part in parts for x in identify_variables(part) if id(x) not in follow]
        # If a value is a hair outside its bounds, the host's solve will mend that.
        with holding(held), contextlib.suppress(Infeasible):
            solve_again(block.cycle, _NODE_OPTIONS, compiles_all=False)

    def idle_variables(self) -> list[Any]:
        return [*super().idle_variables(), *self.block.cycle.levels.values()]


def by_policy(level: Any) -> Any:
    """With the two last axes that `Stocked` wants."""
    return np.reshape(level, (-1, 1, 1)) if np.ndim(level) else level
