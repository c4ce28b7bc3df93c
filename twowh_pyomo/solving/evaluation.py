"""Price a given policy."""

from collections.abc import Mapping
from typing import Any

from ..errors import ParameterError
from ..formula_item import Item, require_item
from ..names import refuse
from ..parameters import bad_values
from ..policy import Policy
from .engines import engine_for


def evaluate(
    p: Item,
    t_w: float | None = None,
    t_2: float | None = None,
    *,
    own_stock: float | None = None,
    opening_stock: float | None = None,
    cycle_length: float | None = None,
    order_quantity: float | None = None,
    decisions: Mapping[str, float] | None = None,
    production_time: float | None = None,
) -> Policy:
    """Work out what a given policy earns.

    Give it in the paper's terms, `t_w` and `t_2`; or in a planner's, one of `opening_stock` and
    `order_quantity`, with `cycle_length` if there is a shortage. With a production rate,
    `production_time` can stand for `t_w` or for `opening_stock`.

    Args:
        p: A `Parameters` or a `FormulaItem`.
        t_w: When the rented warehouse is empty.
        t_2: The length of the shortage.
        own_stock: A partial fill of the own warehouse, with t_w = 0. By default it is full.
        opening_stock: What both warehouses hold after a delivery, or as production stops.
        cycle_length: The time between deliveries. By default, until the stock runs out.
        order_quantity: The opening stock and the backlog together, or all that a run makes.
        decisions: A value for each of a `FormulaItem`'s.
        production_time: How long production runs once the backlog is cleared.

    Returns:
        A `Policy`. One that breaks a limit is priced too, and has `broken_limits`.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> evaluate(p, t_w=0.4, t_2=0) == evaluate(p, order_quantity=500)
        True
        >>> round(evaluate(p, order_quantity=500).profit, 6)
        4286.0
    """
    require_item(p)
    decisions = (engine := engine_for(p)).checked_decisions(p, decisions)
    papers = _given(t_w=t_w, t_2=t_2, own_stock=own_stock, production_time=production_time)
    first = "production_time" if p.produces else "t_w"
    if p.produces and (others := " or ".join(x for x in ("t_w", "own_stock") if x in papers)):
        raise ParameterError(f"with a production_rate, give production_time and not {others}")
    if production_time is not None and not p.produces:
        raise ParameterError("production_time needs an item with a production_rate")
    planners = _given(
        opening_stock=opening_stock, cycle_length=cycle_length, order_quantity=order_quantity
    )
    is_papers = not planners and {first, "t_2"} <= papers.keys()
    is_planners = not papers and len(planners.keys() - {"cycle_length"}) == 1
    is_run = papers.keys() == {"production_time"} and planners.keys() <= {"cycle_length"}
    if not (is_papers or is_planners or is_run):
        raise ParameterError(
            f"give {first} and t_2, or else one of opening_stock and order_quantity, with "
            "cycle_length if there is a shortage"
        )
    given, policies, problems = papers | planners, list[Policy](), []
    for order in ("rented", "own") if p.sell_first == "best" else (p.sell_first,):
        try:
            policies.append(engine.price(p, decisions, order == "own", given))
        except ArithmeticError:
            stated = " and ".join(f"{name} = {value:g}" for name, value in given.items())
            problems.append(f"{stated} overflow floating point")
        except ParameterError as error:
            problems.append(str(error))
    refuse([] if policies else problems[:1])
    return max(policies, key=lambda policy: (not policy.broken_limits, policy.profit))


def _given(**values: Any) -> dict[str, float]:
    given = {name: value for name, value in values.items() if value is not None}
    refuse(bad_values(given))
    return {name: float(value) for name, value in given.items()}
