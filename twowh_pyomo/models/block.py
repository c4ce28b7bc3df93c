"""The inventory model as a Pyomo block, to embed in a larger model."""

from dataclasses import dataclass
from typing import Any

from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block

from ..errors import ParameterError
from ..parameters import check_switches
from ..results import Solution
from .block_inputs import add_inputs, for_index
from .block_state import Form, add_horizon, initialize, read_solution
from .components import add_profit, add_region_bounds, add_times, as_region
from .formulation import region_credit
from .free_region import continuous_credit, disjunctive_credit


@declare_custom_block(name="TwoWarehouseBlock")
class TwoWarehouseBlockData(BlockData):
    """One item: Vars `t_w`, `t_1`, `t_2`; Expressions `profit`, `order_quantity` and more."""

    _form: Form

    def initialize(self) -> None:
        """Move to the analytic optimum for the current parameters, and refit bounds and scaling."""
        initialize(self, self._form)

    def solution(self) -> Solution:
        """The block's current policy, priced afresh and held against the item's own optimum."""
        return read_solution(self, self._form)


@dataclass(frozen=True)
class _Rule:
    """A class, not a closure, so that a model with the block in it can be pickled."""

    parameters: Any
    region: Any
    decisions: Any
    shortages: bool
    partial_fill: bool

    def __call__(self, block: Any, *index: Any) -> None:
        index = index if block.parent_component().is_indexed() else ()
        try:
            parameters, region, decisions = (
                for_index(getattr(self, name), name, block, index)
                for name in ("parameters", "region", "decisions")
            )
            add_inputs(block, parameters, {} if decisions is None else decisions)
            self._formulate(block, region)
            block.initialize()
        except ParameterError as error:
            raise ParameterError(f"{block.name}: {error}") from None

    def _formulate(self, block: Any, region: Any) -> None:
        times = add_times(block, self.shortages)
        add_horizon(block)
        fixed = None if region in (None, "gdp") else as_region(region)
        if fixed:
            credit = region_credit(block, fixed, times)
            add_region_bounds(block, block.credit_period, fixed, times)
        else:
            credit = (disjunctive_credit if region else continuous_credit)(block, times)
        add_profit(block, credit, self.partial_fill, fixed)
        block._form = Form(fixed, self.shortages, self.partial_fill)


TwoWarehouseBlock: Any = globals()["TwoWarehouseBlock"]  # put there by the decorator


def _declare(
    self: Any,
    *index_sets: Any,
    parameters: Any,
    region: Any = None,
    decisions: Any = None,
    shortages: bool = True,
    partial_fill: bool = False,
    **options: Any,
) -> None:
    """Hohjo's model for one item, or one per index. It adds no objective.

    `parameters` is a `Parameters`, or a mapping from names to numbers and host expressions.
    `region` is "I" to "IV", None to let the solver move between regions, or "gdp".
    `decisions` maps the names of parameters to make Vars to their (low, high).
    Each of the three may also be keyed by index, or be a rule `(model, *index)`.
    """
    check_switches(shortages, partial_fill)
    rule = _Rule(parameters, region, decisions, shortages, partial_fill)
    CustomBlock.__init__(self, *index_sets, rule=rule, **options)


def _initialize_all(self: Any) -> None:
    """Call `initialize` on every item."""
    for block in self.values():
        block.initialize()


# The decorator has no hook for the container's methods, and its scalar and indexed classes both
# inherit from this one.
TwoWarehouseBlock.__init__ = _declare
TwoWarehouseBlock.initialize = _initialize_all
