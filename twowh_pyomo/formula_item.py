"""An item whose assumptions are written as formulas; docs/formulas.md has the language."""

import functools
import warnings
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any, Self

from pyomo.core import value as current_value

from twowh_solvers.problem import LENGTH, ORDER

from .errors import ParameterError
from .fields import DEFAULTS, FIELD_TABLE, FIELDS, FORMULA_FIELDS, LIMITS, PRODUCTION_RATE
from .formula_checks import FORMULA_KEYS, SECTIONS, checked_sections
from .laws import (
    ANNUITY,
    DELIVERY,
    NUMBER_FIELDS,
    SIZE_SYMBOLS,
    Laws,
)
from .names import long_name, refuse, with_long_names
from .parameters import BaseItem, Parameters, missing_names
from .plain_rate import with_plain_rate, without_stale_rate
from .scales import may_outpace_demand
from .setting import NEVER_COVERS, Setting

#: A first guess at a policy's sizes is the first of these multiples of the classical ones at which
#: production runs for less than this share of the time.
_MULTIPLES, _ROOMY = (1, 2, 4, 16, 1 / 2, 1 / 4), 0.9
_NO_FIELDS = *FORMULA_KEYS, PRODUCTION_RATE
#: A policy of production has these, and tables have a column of the first.
_OF_A_RUN = "production_time", "t_full"


class FormulaItem(BaseItem):
    """A `Parameters` with formulas for some of its fields, and decisions besides the policy.

    Args:
        parameters: The fields' plain values, which a formula reads by the field's name.
        formulas: The text of a formula for each field that has one.
        constants: Further numbers that the formulas use, by name.
        decisions: The low and the high end of each field or new name that is to be chosen.
        objective: How discounted money becomes a profit per unit time: "annuity", the steady
            income worth as much as endless cycles, or "per_cycle", one cycle's present value
            over its length.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> g = FormulaItem(p, {"demand": "demand + pull * stock"}, {"pull": 0.05})
        >>> g.replace(pull=0.1).constants
        {'pull': 0.1}
    """

    parameters: Parameters
    _formulas: dict[str, str]
    _constants: dict[str, Any]
    _decisions: dict[str, tuple[float, float]]
    _left_out: tuple[str, ...]  # fields whose value in `parameters` only fills their place
    objective: str = ANNUITY  # pickles of format version 3 have none
    is_plain, has_formulas = False, True

    def __init__(
        self,
        parameters: Parameters,
        formulas: Mapping[str, str] | None = None,
        constants: Mapping[str, Any] | None = None,
        decisions: Mapping[str, tuple[float, float]] | None = None,
        *,
        objective: str = ANNUITY,
    ) -> None:
        if not isinstance(parameters, Parameters):
            raise ParameterError(f"expected Parameters, not {type(parameters).__name__}")
        given = formulas, constants, decisions, objective
        self._set(parameters, dict(zip(FORMULA_KEYS, given, strict=True)), ())
        for remark in self.unused():
            warnings.warn(remark, stacklevel=2)

    @classmethod
    def from_values(cls, values: Mapping[str, Any], time_unit: str | None = None) -> Self:
        """From what `as_dict` gives, in which a field may be left out if nothing needs it."""
        fields = {name: value for name, value in values.items() if name not in _NO_FIELDS}
        left_out = tuple(name for name in FIELDS if name not in (*fields, *DEFAULTS))
        p = Parameters(time_unit=time_unit, **dict.fromkeys(left_out, 1.0), **fields)
        item = object.__new__(cls)
        item._set(p, values, left_out)
        return item

    def _set(self, p: Parameters, values: Mapping[str, Any], left_out: tuple[str, ...]) -> None:
        formulas, constants, decisions, objective = checked_sections(values)
        stored = {"_formulas": formulas, "_constants": constants, "_decisions": decisions}
        vars(self).update(stored, parameters=p, objective=objective, _left_out=left_out)
        needed = [name for name in left_out if name in self.laws.inputs and name not in decisions]
        refuse(missing_names(set(FIELDS) - set(needed)))
        first = functools.partial(self.at, {DELIVERY: 0.0} if self.laws.reads_clock else {})
        if not (self.searched or self.laws.policy_sizes) and (cause := first().fault()):
            raise ParameterError(cause)
        if self.produces and not self.laws.reads_clock:
            self._check_production()
        if not self.laws.depends_on("demand", self.searched) and max(first().stock_powers) >= 1:
            raise ParameterError(
                f"the formula for demand, {formulas['demand']!r}, falls to 0 as fast as the stock "
                "does, so the shelf would never be empty; give the stock a power under 1, as in "
                "a * stock**b, or add a part that needs no stock"
            )

    def _check_production(self) -> None:
        taken = (name for name in _OF_A_RUN if name in (*self._constants, *self._decisions))
        refuse([f"the name {name!r} is taken in an item with a production_rate" for name in taken])
        free = *self.searched, *self.laws.policy_sizes
        is_known = not any(self.laws.depends_on(x, free) for x in (PRODUCTION_RATE, "demand"))
        if is_known and not self.laws.dates_with(free) and not may_outpace_demand(self.at({})):
            formula = self._formulas[PRODUCTION_RATE]
            raise ParameterError(f"{NEVER_COVERS}: {formula!r} is at no time above it")

    def unused(self) -> list[str]:
        names = [(kind, name) for kind in SECTIONS[1:] for name in getattr(self, kind)]
        idle = ((kind[:-1], name) for kind, name in names if name not in self.laws.inputs)
        remarks = [f"the {kind} {name!r} is not used by any formula" for kind, name in idle]
        remarks += [
            f"the decision {symbol} is a name of its own, and is not the policy's {size}; "
            f"to use that, write {size} in the formula"
            for symbol, size in SIZE_SYMBOLS.items()
            if symbol in self.searched
        ]
        if PRODUCTION_RATE in own_names(self) and not self.produces:
            remarks.append(
                f"{PRODUCTION_RATE!r} is only a name here, and orders still arrive at once; to "
                f"make them at that rate, add the formula {PRODUCTION_RATE} = {PRODUCTION_RATE!r}"
            )
        return remarks + [
            f"the decision {symbol!r} is a name of its own, and does not set {field}; "
            f"to choose that, call it {field!r}"
            for symbol in self._decisions
            if (field := long_name(symbol))
            and symbol.replace("_", "") == FIELD_TABLE[field].symbol.replace("_", "")
            and symbol not in self.laws.graph.uses[self.laws.fields[field]]
        ]

    @property
    def formulas(self) -> dict[str, str]:
        return dict(self._formulas)

    @property
    def constants(self) -> dict[str, Any]:
        return dict(self._constants)

    @property
    def decisions(self) -> dict[str, tuple[float, float]]:
        return dict(self._decisions)

    @property
    def produces(self) -> bool:
        return self.laws.produces

    @functools.cached_property
    def laws(self) -> Laws:
        names = [*self._constants, *self._decisions]
        absent = (x for x in (*LIMITS, "decay_delay") if x not in vars(self.parameters))
        return _laws(
            tuple(self._formulas.items()),
            tuple(name for name in names if name not in NUMBER_FIELDS),
            tuple(name for name in absent if name not in names),
            self.objective,
        )

    @functools.cached_property
    def searched(self) -> dict[str, tuple[float, float]]:
        """The decisions that are used, and have a range to choose from."""
        used = self.laws.inputs
        return {name: x for name, x in self._decisions.items() if name in used and x[0] < x[1]}

    def inputs(self, decisions: Mapping[str, Any]) -> dict[str, Any]:
        """Every name's value. A decision that is not given is at its low end."""
        if DELIVERY not in decisions:
            refuse_clock(self)
        return {
            **DEFAULTS,
            **dict.fromkeys(FORMULA_FIELDS, 0.0),
            **dict.fromkeys(self.laws.tied, 1.0),
            **self.parameters.as_dict(),
            **{
                k: x if x.__class__ is float else float(current_value(x))
                for k, x in self._constants.items()
            },
            **{name: low for name, (low, _) in self._decisions.items()},
            **decisions,
        }

    def at(self, decisions: Mapping[str, float]) -> Setting:
        """`decisions` may also hold tied inputs. If not, the policy's sizes are classical."""
        setting = _setting(self.laws, tuple(self.inputs(decisions).items()))
        if any(name not in decisions for name in self.laws.policy_sizes):
            cycle, demand = setting.scales
            guesses = (
                {ORDER: x * cycle * demand, LENGTH: x * cycle, self.laws.wait_end: x * cycle}
                for x in (_MULTIPLES if self.produces else _MULTIPLES[:1])
            )
            first, *others = (self.at({**guess, **decisions}) for guess in guesses)
            # Where production reads the order, only some orders let it outpace demand.
            roomy = (x for x in (first, *others) if x.busy_share < _ROOMY and not x.fault())
            return next(roomy, first) if others else first
        return setting

    def fields_at(self, decisions: Mapping[str, float]) -> Any:
        """One that changes through a cycle is None, but for demand, which has a usual value."""
        setting = self.at(decisions)
        demand = setting.scales[1] if setting.p.demand is None else setting.p.demand
        return SimpleNamespace(**vars(setting.p) | {"demand": demand, "time_unit": self.time_unit})

    def names_in_formulas(self) -> set[str]:
        uses = (self.laws.graph.uses[self.laws.fields[name]] for name in self._formulas)
        return {*self._formulas, *self._decisions}.union(*uses)

    def sizes(self) -> dict[str, float]:
        given = [*self.parameters.as_dict(), *self._constants]
        inputs = self.inputs({DELIVERY: 0.0})
        used = self.laws.inputs - self._decisions.keys()
        return {name: inputs[name] for name in given if name in used}

    def without_effect(self, names: Iterable[str]) -> list[str]:
        counted = (*self.laws.inputs, *self._decisions)
        idle = (name for name in names if name in self._formulas and name not in counted)
        return [f"{name} has no effect, as its formula does not use it" for name in idle]

    def replace(self, /, **changes: Any) -> Self:
        """A copy with other values of fields or constants.

        A decision takes a new range, or a number that fixes it. `formulas`, `constants` and
        `decisions` take entries to add, or to remove if they are None. `objective` takes another.
        """
        unit, own = changes.pop("time_unit", self.time_unit), settable_names(self)
        changes = with_long_names(changes.items(), [*own, *FORMULA_KEYS])
        item = self.from_values(with_changes(self.as_dict(), changes), unit)
        refuse(item.without_effect(changes))
        return item

    def as_dict(self) -> dict[str, Any]:
        """The fields in use, the three sections, and `objective` unless it is the default."""
        fields = {k: x for k, x in self.parameters.as_dict().items() if k not in self._left_out}
        sections = {section: getattr(self, section) for section in SECTIONS}
        return (
            fields | sections | ({} if self.objective == ANNUITY else {"objective": self.objective})
        )

    def __getattr__(self, name: str) -> Any:
        """A field's plain value."""
        if name == PRODUCTION_RATE and name in vars(self).get("_constants", ()):
            return self._constants[name]
        if name not in (*FIELDS, "time_unit") or name in vars(self).get("_left_out", (name,)):
            raise AttributeError(f"'FormulaItem' object has no attribute {name!r}")
        return getattr(self.parameters, name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("laws", "searched")}

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a FormulaItem is frozen; use replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FormulaItem) and self.as_dict() == other.as_dict()

    def __hash__(self) -> int:
        return hash(frozenset(self._formulas.items()))

    def __repr__(self) -> str:
        values = self.as_dict()
        parts = (f"{name}={values[name]!r}" for name in FORMULA_KEYS if values.get(name))
        return f"FormulaItem({', '.join([repr(self.parameters), *parts])})"


Item = Parameters | FormulaItem


@functools.lru_cache(maxsize=256)  # the rows of a study share their formulas
def _laws(
    formulas: tuple[tuple[str, str], ...],
    names: tuple[str, ...],
    absent: tuple[str, ...],
    objective: str,
) -> Laws:
    return Laws(dict(formulas), names, absent, objective)


@functools.lru_cache(maxsize=64)  # a search asks often for the scales of the same few
def _setting(laws: Laws, inputs: tuple[tuple[str, Any], ...]) -> Setting:
    return Setting(laws, dict(inputs))


def own_names(item: Any) -> list[str]:
    """The constants and decisions of an item, or of its values as `as_dict` gives them."""
    values = item if isinstance(item, Mapping) else item.as_dict()
    return [name for section in SECTIONS[1:] for name in values.get(section, ())]


def settable_names(item: Any) -> list[str]:
    """Those that a change may name besides the fields of `Parameters`."""
    return list(dict.fromkeys([*own_names(item), PRODUCTION_RATE]))


def with_changes(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Values as `as_dict` gives them, with changes as `replace` takes them."""
    changed = {**values, **{x: dict(values[x]) for x in SECTIONS if x in values}}
    for name, value in sorted(changes.items(), key=lambda change: change[0] not in SECTIONS):
        if name in SECTIONS and isinstance(value, Mapping):
            merged = {**changed.get(name, {}), **value}
            changed[name] = {key: entry for key, entry in merged.items() if entry is not None}
        elif name in values.get("decisions", ()) and name in changed["decisions"]:
            changed["decisions"][name] = (
                value if isinstance(value, (tuple, list)) else (value, value)
            )
        elif name in changed.get("constants", ()):
            changed["constants"][name] = value
        elif name == PRODUCTION_RATE and value is None:
            changed.get("formulas", {}).pop(name, None)
        else:
            changed[name] = value
    return with_plain_rate(without_stale_rate(values, changed))


def names_in_use(values: Mapping[str, Any]) -> set[str]:
    """Those whose values count under these sections, which are checked, whatever the fields."""
    formulas, constants, decisions, objective = checked_sections(values)
    own = (name for name in (*constants, *decisions) if name not in NUMBER_FIELDS)
    return _laws(tuple(formulas.items()), tuple(own), (), objective).inputs


def require_item(item: Any) -> None:
    if not isinstance(item, Item):
        raise ParameterError(f"expected Parameters or a FormulaItem, not {type(item).__name__}")


def refuse_clock(item: Item) -> None:
    """For whatever repeats one cycle."""
    if isinstance(item, FormulaItem) and item.laws.reads_clock:
        raise ParameterError(
            "a formula reads clock, the time since a plan began, so no one cycle can be repeated; "
            "use twowh.plan(item, horizon), or the command twowh plan"
        )


def refuse_formulas(item: Any, where: str) -> None:
    """`where` names what rests on the closed forms."""
    formulas = item.get("formulas") if isinstance(item, Mapping) else None  # or a user's column
    if getattr(item, "produces", False) is True:
        raise ParameterError(f"{where} does not support {PRODUCTION_RATE}")
    if isinstance(item, FormulaItem) or isinstance(formulas, Mapping):
        raise ParameterError(f"{where} does not support an item with formulas (a FormulaItem)")
