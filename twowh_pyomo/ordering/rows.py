"""One product's row of an order sheet, or of a sheet of backtests."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..errors import ParameterError
from ..fields import FIELDS
from ..names import refuse
from ..parameters import Parameters
from ..reordering.many import UNCERTAINTY
from ..reordering.uncertainty import Uncertainty
from ..results import Status
from .backtest import backtest_of
from .order import order_of
from .product import Product
from .result import Backtest
from .rules import Rules

_FIGURES = "profit", "fill_rate", "waste"
_STEADY = tuple(f"steady_{name}" for name in _FIGURES)
ORDER_RESULTS = "order_now", "cases", "arrives", "covers_until", "expected_sales"
TESTED_RESULTS = (*(f"backtest_{name}" for name in _FIGURES), *_STEADY)
BACKTEST_RESULTS = (*_FIGURES, *_STEADY, "orders", "forecast_error", "periods")
VERDICT = "status", "message"


class ProductRow(NamedTuple):
    #: The item's fields, those of its `Uncertainty`, and the further arguments of `order`.
    values: Mapping[str, Any]
    #: A row with faults is not solved. Its remarks end its message.
    faults: list[str]
    remarks: list[str]


def rules_of(command: str, values: Mapping[str, Any]) -> Rules:
    fields = {name: values[name] for name in FIELDS if name in values}
    # The forecast takes the place of demand, so any will do.
    p = Parameters(time_unit=values.get("time_unit"), **fields | {"demand": 1.0})
    world = Uncertainty(**{name: values[name] for name in UNCERTAINTY if name in values})
    further = "forecast", "fill_rate", "order_days", "closed_days", "today", "sales_every", "seed"
    given = {name: values.get(name) for name in further}
    return Rules(Product.of(command, p, world, values["sales"], **given))  # type: ignore[arg-type]


def _guarded(row: ProductRow, solve: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        refuse(row.faults)
        found = solve()
    except ParameterError as error:
        found = {"status": Status.INVALID.value, "message": f"{error}.".replace("\n", "; ")}
    return found | {"message": " ".join([found["message"], *row.remarks]).strip()}


def _beside_steady(found: Backtest, prefix: str) -> dict[str, float]:
    both = {prefix: found, "steady_": found.comparisons["steady"]}
    return {label + name: getattr(x, name) for label, x in both.items() for name in _FIGURES}


def order_row(row: ProductRow, periods: int | None, is_tested: bool) -> dict[str, Any]:
    def solve() -> dict[str, Any]:
        rules = rules_of("order", row.values)
        found = order_of(rules, row.values.get("on_hand"), row.values.get("on_order"))
        pack, said = found.parameters.order_multiple_of, [found.message]
        results: dict[str, Any] = {
            "order_now": found.quantity,
            "cases": round(found.quantity / pack, 0) if pack else None,
            "status": found.status.value,
        }
        if found.quantity:
            results |= {"arrives": found.arrives, "covers_until": found.covers_until}
            results["expected_sales"] = found.covered_demand
        if is_tested and (rules.product.sales > 0).any():
            try:
                tested = backtest_of(rules, periods, may_fill_gaps=True)
                results |= _beside_steady(tested, "backtest_")
                cautions = [x for x in tested.cautions if x not in found.message]
                said += ["Of the backtest:"] * bool(cautions) + cautions
            except ParameterError as error:
                said.append(f"It is not tested, as {error}.")
        return results | {"message": " ".join(said)}

    return _guarded(row, solve)


def backtest_row(row: ProductRow, periods: int | None) -> dict[str, Any]:
    def solve() -> dict[str, Any]:
        found = backtest_of(rules_of("backtest", row.values), periods)
        results = {name: getattr(found, name) for name in BACKTEST_RESULTS[-3:]}
        verdict = {"status": found.status.value, "message": " ".join(found.cautions)}
        return _beside_steady(found, "") | results | verdict

    return _guarded(row, solve)
