"""(P5): a lower bound on the curvature of the stock phase, between two values of x."""

from ..arithmetic import Arithmetic, Num
from ..stock import Stock, Stocking


def least_curvature(
    stocking: Stocking, x: tuple[Num, Num], ends: tuple[Stock, Stock], mu: Num, xp: Arithmetic
) -> Num:
    """m ≤ f″ − μ·Z″ all through the cell. Each factor of (P5) is taken at its worse end."""
    (left, right), credit, delay = ends, stocking.credit, stocking.delay
    earliest, latest = stocking.start + x[0], stocking.start + x[1]
    # i is c where t_1 > M and e where t_1 < M, and the cell may hold both.
    i = xp.minimum(
        xp.where(right.t_1 > credit, stocking.charged, stocking.earned),
        xp.where(left.t_1 < credit, stocking.earned, stocking.charged),
    )
    # The range of ũ = u − μ·g. Both u and g rise with x.
    least_unit, most_unit = left.last_unit, right.last_unit
    if xp.any(mu):
        rebates = mu * left.bought, mu * right.bought
        least_unit, most_unit = least_unit - xp.maximum(*rebates), most_unit - xp.minimum(*rebates)
    betas = stocking.decay * (earliest >= delay), stocking.decay * (latest > delay)

    def least_rho(unit: Num) -> Num:
        at_risk = stocking.decayed_cost + unit
        return stocking.holding + xp.minimum(betas[0] * at_risk, betas[1] * at_risk)

    alpha = stocking.own_decay * (stocking.own_stock > 0)
    if not xp.any(alpha):  # then q = 0
        return least_rho(least_unit) + i
    aging, fresh = alpha * (latest > delay), alpha * (earliest < delay)
    # q rises until d and then falls. Its ceiling is not read from 1 + q, where it may be lost.
    least_q, most_q = xp.minimum(left.dx_dt_1, right.dx_dt_1) - 1.0, alpha * left.own_left

    def least_with_q(plain: Num, factor: Num) -> Num:
        return plain + xp.minimum(least_q * factor, most_q * factor)

    def least_bracket(unit: Num) -> Num:
        """It is concave in ũ, so its least value is at an end of that range."""
        omega = stocking.own_holding + aging * (stocking.decayed_cost + xp.maximum(unit, 0.0))
        rho = least_rho(unit) + fresh * xp.minimum(unit, 0.0)
        return least_with_q(rho, rho - omega)

    bracket = xp.minimum(least_bracket(least_unit), least_bracket(most_unit))
    bracket = bracket + stocking.charged * (earliest >= credit)
    return least_with_q(bracket, bracket) + i * (earliest < credit)
