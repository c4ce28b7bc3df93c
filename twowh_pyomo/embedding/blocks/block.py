"""The inventory model as a Pyomo block, to embed in a larger model."""

from dataclasses import dataclass
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block

from ...errors import ParameterError
from ...models.components import refuse_late_field
from ...parameters import check_switches
from ...results import Solution
from . import formula_form, formula_verdict
from .form import Form, formulate
from .inputs import add_inputs, for_index
from .start import initialize
from .verdict import MUST_FILL, read_solution


@declare_custom_block(name="TwoWarehouseBlock")
class TwoWarehouseBlockData(BlockData):
    """One item: Vars `t_w`, `t_1`, `t_2`; Expressions `profit`, `order_quantity` and more."""

    _form: Form | formula_form.FormulaForm

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_late_field(self, name)
        super().__setattr__(name, value)

    def advice_if_infeasible(self) -> str:
        """`twowh.ipopt` adds this to its message."""
        return "" if self._form.partial_fill else MUST_FILL

    def initialize(self) -> None:
        """Move to the optimum for the current parameters, and refit bounds and scaling."""
        if isinstance(self._form, Form):
            initialize(self, self._form)
        else:
            formula_form.initialize(self, self._form)

    def solution(self) -> Solution:
        """The block's current policy, priced afresh and held against the item's own optimum."""
        if isinstance(self._form, Form):
            return read_solution(self, self._form)
        return formula_verdict.read_solution(self, self._form)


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
            decisions, switches = (
                {} if decisions is None else decisions,
                (self.shortages, self.partial_fill),
            )
            if formula_form.has_formulas(parameters):
                block._form = formula_form.formulate(
                    block, parameters, decisions, region, *switches
                )
            else:
                words = add_inputs(block, parameters, decisions)
                block._form = formulate(block, Form(None, *switches, tuple(words.items())), region)
            block.initialize()
        except ParameterError as error:
            raise ParameterError(f"{block.name}: {error}") from None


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

    `parameters` is an item, or a mapping from names to numbers and host expressions.
    `region` is "I" to "IV", None to let the solver move between regions, or "gdp".
    `decisions` maps the names of parameters to make Vars to their (low, high).
    Each of the three may also be keyed by index, or be a rule `(model, *index)`.
    """
    check_switches(shortages, partial_fill)
    rule = _Rule(parameters, region, decisions, shortages, partial_fill)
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
