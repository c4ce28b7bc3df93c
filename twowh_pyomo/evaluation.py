"""Price a given policy."""

import math
from typing import Any

from twowh_solvers.analytic.arithmetic import SCALAR
from twowh_solvers.analytic.item import Item
from twowh_solvers.analytic.phases import Stock
from twowh_solvers.analytic.pricing import price_policy, stocked

from .errors import ParameterError
from .names import refuse
from .parameters import Parameters, bad_values, require_parameters
from .results import Policy, make_policy


def evaluate(p: Parameters, t_w: float, t_2: float, *, own_stock: float | None = None) -> Policy:
    """The policy that empties the rented warehouse at `t_w` and runs short for `t_2`.

    The own warehouse starts full, unless `own_stock` gives a partial fill (with t_w = 0).
    Profit is Hohjo's (9), (11), (12) or (13), whichever holds the policy.

    >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
    >>> round(evaluate(p, t_w=0.4, t_2=0).profit, 6)
    4286.0
    """
    require_parameters(p)
    own_stock = p.own_capacity if own_stock is None else own_stock
    given: dict[str, Any] = {"t_w": t_w, "t_2": t_2, "own_stock": own_stock}
    refuse(bad_values(given))
    if own_stock > p.own_capacity:
        raise ParameterError(f"own_stock must be at most own_capacity, {p.own_capacity:g}")
    if t_w > 0 and own_stock < p.own_capacity:
        raise ParameterError("t_w must be 0 while own_stock is below own_capacity")
    if not math.fsum(given.values()):
        raise ParameterError("t_w, t_2 and own_stock are all 0, so the cycle has no length")
    try:
        return priced(p, float(t_w), float(t_2), float(own_stock))
    except ArithmeticError:
        raise ParameterError(f"t_w = {t_w:g} and t_2 = {t_2:g} overflow floating point") from None


def priced(
    p: Parameters, t_w: float, t_2: float, own_stock: float, known: tuple[Item, Stock] | None = None
) -> Policy:
    """`evaluate` for arguments known to be valid, with the stock phase if that is `known`."""
    item, stock = known or stocked(p, t_w, own_stock, SCALAR)
    t_1, rented_stock, backlog, decayed, terms = price_policy(p, item, stock, t_2, SCALAR)
    return make_policy(
        p,
        (t_w, t_1, t_2),
        own_stock=own_stock,
        rented_stock=rented_stock,
        backlogged_units=backlog,
        decayed_units=decayed,
        breakdown=terms,
    )
