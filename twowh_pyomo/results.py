"""What `solve` returns. Released pickles also look for `Policy` and `Region` here."""

from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

from twowh_solvers.problem import STILL_RISES

from .display import html_table, short
from .errors import ParameterError
from .policy import ALL_REGIONS, FURTHER_FIELDS, POLICY_FIELDS, Policy, Region


class Status(StrEnum):
    """How a solve ended. Each equals its name in lower case."""

    OPTIMAL = "optimal"
    NO_FINITE_OPTIMUM = "no_finite_optimum"
    FAILED = "failed"
    INFEASIBLE = "infeasible"  # no policy meets the limits
    EMPTY = "empty"  # only a region: it holds no policy
    FEASIBLE = "feasible"  # valid, but not shown to be the best
    INVALID = "invalid"  # only a row of a table: its values are bad


def may_be_endless(status: str, message: str) -> bool:
    """Whether a search gave up while profit still rose, so that its profit is arbitrary."""
    return status == Status.FEASIBLE and STILL_RISES in message


def comparable_profit(result: "Result") -> float | None:
    """None also where the profit is arbitrary."""
    return None if may_be_endless(result.status, result.message) else result.profit


#: What a report, a study or a figure can show of a policy's worth.
MEASURES = "profit", "cost"


def checked_measure(measure: Any) -> str | None:
    if not (measure is None or (isinstance(measure, str) and measure in MEASURES)):
        raise ParameterError(f"measure must be 'profit' or 'cost', not {measure!r:.60}")
    return measure


def measure_for(measure: Any, *results: "Result") -> str:
    """If none is named: cost where nothing is sold for money, and otherwise profit."""
    revenues = {result.revenue for result in results} - {None}
    return checked_measure(measure) or ("cost" if revenues == {0} else "profit")


def _of_policy(name: str) -> Any:
    return property(lambda self: getattr(self.policy, name, None), doc="None without a policy.")


@dataclass(frozen=True, repr=False)
class Result:
    """The best policy of one region, or why there is none."""

    status: Status
    message: str
    policy: Policy | None = None
    #: The policy's profit, or the limit that profit tends to if there is no finite optimum.
    profit: float | None = None
    #: The lemma, added case or search that gave the answer.
    decided_by: str = ""

    region = _of_policy("region")
    t_w = _of_policy("t_w")
    t_1 = _of_policy("t_1")
    t_2 = _of_policy("t_2")
    cycle_length = _of_policy("cycle_length")
    order_quantity = _of_policy("order_quantity")
    own_stock = _of_policy("own_stock")
    rented_stock = _of_policy("rented_stock")
    backlogged_units = _of_policy("backlogged_units")
    decayed_units = _of_policy("decayed_units")
    breakdown = _of_policy("breakdown")
    t_switch = _of_policy("t_switch")
    sell_first = _of_policy("sell_first")
    lost_units = _of_policy("lost_units")
    binding_limits = _of_policy("binding_limits")
    production_time = _of_policy("production_time")
    t_full = _of_policy("t_full")

    @property
    def revenue(self) -> float | None:
        """Per unit time. None without a policy."""
        return self.policy.breakdown["revenue"] if self.policy else None

    @property
    def cost(self) -> float | None:
        """Revenue less profit: all costs, less the interest earned."""
        return None if self.revenue is None or self.profit is None else self.revenue - self.profit

    @property
    def decisions(self) -> dict[str, float]:
        """Those of an item with formulas; none without a policy."""
        return getattr(self.policy, "decisions", {})

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        names = ("status", "message", *POLICY_FIELDS, "decided_by")
        return {name: getattr(self, name) for name in names}

    def _summary(self) -> dict[str, Any]:
        names: tuple[str, ...] = (
            "status",
            "region",
            "order_quantity",
            "cycle_length",
            "production_time",
            "t_w",
            "t_2",
        )
        names += (measure_for(None, self),)
        shown = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.decisions:
            shown["decisions"] = {name: float(f"{x:.6g}") for name, x in self.decisions.items()}
        if self.binding_limits:
            shown["binding_limits"] = self.binding_limits
        return shown if self.status == Status.OPTIMAL else shown | {"message": self.message}

    def __repr__(self) -> str:
        return short(type(self).__name__, self._summary())

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, list(self._summary().items()))


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Result):
    """The best policy over all regions; docs/api.md describes each field."""

    solver: str
    parameters: Any = field(repr=False)  # a Parameters or a FormulaItem
    regions: dict[Region, Result] = field(default_factory=dict, repr=False, hash=False)
    broken_assumptions: tuple[str, ...] = ()
    proven_global: bool = False
    kkt_residual: float | None = None
    iterations: int | None = None
    shortages: bool = field(default=True, compare=False)
    partial_fill: bool = field(default=False, compare=False)
    #: No policy earns more.
    upper_bound: float | None = field(default=None, compare=False)
    #: What a search of an item with formulas has found; read it as `peaks`.
    found_peaks: tuple[Policy, ...] | None = field(default=None, compare=False, repr=False)

    @property
    def revenue(self) -> float | None:
        """Per unit time. With no price it is 0 even where profit is only a limit."""
        if self.status == Status.NO_FINITE_OPTIMUM and self.parameters.price == 0:
            return 0.0
        return super().revenue

    @property
    def peaks(self) -> tuple[Policy, ...]:
        """The distinct local optima that were found, best first.

        The closed forms look for the best alone.
        """
        if self.found_peaks is not None:
            return self.found_peaks
        return (self.policy,) if self.policy and self.status == Status.OPTIMAL else ()

    def __getattr__(self, name: str) -> Any:
        """The analytic solver leaves `regions` to be priced here."""
        if name != "regions" or (unread := vars(self).get("_unread_regions")) is None:
            raise AttributeError(f"'Solution' object has no attribute {name!r}")
        return vars(self).setdefault(name, {region: unread[region] for region in ALL_REGIONS})

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Format version 1 has no bound and no lost units."""
        vars(self).update(
            {"upper_bound": state["profit"] if state["proven_global"] else None}, **state
        )
        for result in (self, *self.regions.values()):
            if (policy := result.policy) and policy.lost_units is None:
                lost = self.parameters.demand * policy.t_2 - policy.backlogged_units
                vars(policy)["lost_units"] = max(lost, 0.0)

    def _summary(self) -> dict[str, Any]:
        proof: dict[str, Any] = {"proven_global": self.proven_global} if self.policy else {}
        if self.policy and not self.proven_global and self.upper_bound is not None:
            proof |= {"upper_bound": self.upper_bound}
        return super()._summary() | proof

    def as_dict(self) -> dict[str, Any]:
        names: tuple[str, ...] = (
            "solver",
            "proven_global",
            "kkt_residual",
            "iterations",
            "broken_assumptions",
        )
        if not self.parameters.is_plain:
            names += ("upper_bound", *FURTHER_FIELDS[:-1])
        if self.parameters.has_formulas:
            names += ("decisions",)
        if self.parameters.produces:
            names += ("production_time", "t_full")
        if self.revenue == 0:
            names += ("cost",)
        unit = self.parameters.time_unit
        return {
            **super().as_dict(),
            **{name: getattr(self, name) for name in names},
            "regions": {region: result.as_dict() for region, result in self.regions.items()},
            "parameters": self.parameters.as_dict(),
            **({"time_unit": unit} if unit else {}),
        }
