"""The inventory model as a Pyomo block, to embed in a larger model."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block

from ...errors import ParameterError
from ...fields import FIELDS
from ...models.components import add_expression, cycle_divisor, refuse_late_field
from ...models.limits import if_open, is_optional
from ...parameters import check_switches
from ...results import Solution
from . import formula_form, optional
from .form import BlockForm, Form
from .inputs import add_inputs, for_index, linked_fields, valid_for_now
from .plain_model import formulate
from .verdict import MUST_FILL


@declare_custom_block(name="TwoWarehouseBlock")
class TwoWarehouseBlockData(BlockData):
    """One item: Vars `t_w`, `t_1`, `t_2`; Expressions `profit`, `order_quantity` and more."""

    _form: BlockForm

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_late_field(self, name)
        self._give_up_name(name)
        super().__setattr__(name, value)

    def add_component(self, name: str, val: Any) -> None:
        self._give_up_name(name)
        super().add_component(name, val)

    def _give_up_name(self, name: str) -> None:
        """Programs that are older than our `orders` may add their own."""
        if name == "orders" and self.__dict__.pop("_has_orders", False):
            self.del_component(name)

    def advice_if_infeasible(self) -> str:
        """`twowh.ipopt` adds this to its message."""
        return "" if self._form.partial_fill else MUST_FILL

    def initialize(self) -> None:
        """Move to the optimum for the current parameters, and refit bounds and scaling.

        Bounds that you have set stay. An optional block is opened, unless `open` is fixed.
        """
        stays_closed = optional.is_closed(self) and self.open.fixed
        if is_optional(self):
            optional.move_to_open(self)
        inputs = self._form.inputs(self).items()
        linked = {name: x for name, x in inputs if name in FIELDS and x.ctype is pyo.Expression}
        try:
            with valid_for_now(linked, is_optional(self)):
                problem = self._form.problem(self)
                self._form.initialize(self, problem)
        finally:
            if stays_closed:
                optional.move_to_closed(self)
        self._item = problem.p  # for `solution`, when the block's own values are no item
        if not hasattr(self, "orders"):
            orders = if_open(self, 1) / cycle_divisor(self)
            add_expression(self, "orders", orders, "deliveries per unit time")
            self._has_orders = True

    def solution(self) -> Solution:
        """The block's current policy, priced afresh and held against the item's own optimum."""
        if (empty := optional.empty_solution(self)) is not None:
            return empty
        return self._form.solution(self)


@dataclass(frozen=True)
class _BlockBuilder:
    """A class, not a closure, so that a model with the block in it can be pickled."""

    parameters: Any
    region: Any
    decisions: Any
    shortages: bool
    partial_fill: bool
    optional: bool = False

    def __call__(self, block: Any, *index: Any) -> None:
        index = index if block.parent_component().is_indexed() else ()
        try:
            parameters, region, decisions = (
                for_index(getattr(self, name), name, block, index)
                for name in ("parameters", "region", "decisions")
            )
            with valid_for_now(linked_fields(parameters), self.optional):
                self._build(block, parameters, region, {} if decisions is None else decisions)
        except ParameterError as error:
            raise ParameterError(f"{block.name}: {error}") from None

    def _build(self, block: Any, parameters: Any, region: Any, decisions: Any) -> None:
        switches = self.shortages, self.partial_fill
        if self.optional:
            optional.add_open(block)
        if formula_form.has_formulas(parameters):
            block._form = formula_form.formulate(block, parameters, decisions, region, *switches)
        else:
            words = add_inputs(block, parameters, decisions)
            block._form = formulate(block, Form(None, *switches, tuple(words.items())), region)
        if self.optional:
            inputs = block._form.inputs(block).values()
            optional.add_closing_rows(block, [x for x in inputs if x.ctype is pyo.Var])
        block.initialize()


TwoWarehouseBlock: Any = globals()["TwoWarehouseBlock"]  # put there by the decorator


def _declare(
    self: Any,
    *index_sets: Any,
    parameters: Any,
    region: Any = None,
    decisions: Any = None,
    shortages: bool = True,
    partial_fill: bool = False,
    optional: bool = False,
    **options: Any,
) -> None:
    """Hohjo's model for one item, or one per index. It adds no objective.

    `parameters` is an item, or a mapping from names to numbers and host expressions.
    `region` is "I" to "IV", None to let the solver move between regions, or "gdp".
    `decisions` maps the names of parameters to make Vars to their (low, high).
    Each of the three may also be keyed by index, or be a rule `(model, *index)`.
    `optional=True` adds the Binary `open`; at 0, the profit, quantities and decisions are 0.
    """
    check_switches(shortages, partial_fill, optional=optional)
    rule = _BlockBuilder(parameters, region, decisions, shortages, partial_fill, optional)
    CustomBlock.__init__(self, *index_sets, rule=rule, **options)


def _construct(self: Any, data: Any = None) -> None:
    with PauseGC():  # nothing built here is garbage, and looking for some took a third of the time
        CustomBlock.construct(self, data)


def _initialize_all(self: Any) -> None:
    """Call `initialize` on every item."""
    for block in self.values():
        block.initialize()


# The decorator has no hook for the container's methods, and its scalar and indexed classes both
# inherit from this one.
TwoWarehouseBlock.__init__ = _declare
TwoWarehouseBlock.construct = _construct
TwoWarehouseBlock.initialize = _initialize_all
