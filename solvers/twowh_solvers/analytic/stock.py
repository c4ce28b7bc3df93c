"""The stock phase under every variant, per unit of demand. An area is an integral over time.

One warehouse, the *flexible* one, is sold for a time x and holds whatever that takes. A fixed
`own_stock` is sold after it. That is the paper's order, with x = t_w. In a partial fill the own
warehouse is the flexible one. If own stock is sold first, the flexible one starts late, and what
went before it is a constant. The symbols and (P1), (P2), ... are those of docs/proofs.md.
"""

from typing import NamedTuple

from ..problem import Values
from .arithmetic import MAX_EXPONENT, TINY, Arithmetic, Num, idle_area, stock_and_area, time_to_sell

#: The largest float below 1, so that log(1 − z) stays finite.
_BELOW_ONE = 1 - 1e-16


class Stocking(NamedTuple):
    """Which warehouses are filled, and in what order they are sold."""

    decay: Num  # β, in the flexible warehouse
    holding: Num  # h, likewise
    initial_cost: Num  # u at x = 0: what each flexible unit has cost by `start`
    own_stock: Num  # w
    own_decay: Num  # α
    own_holding: Num  # C_11
    delay: Num  # d
    decayed_cost: Num  # s: a decayed unit's purchase and disposal
    charged: Num  # c = C·I_c
    earned: Num  # e = S·I_d
    credit: Num  # M
    fixed: Num  # a: the loss that does not depend on x
    start: Num = 0.0
    sold_before: Num = 0.0  # the opening stock that is sold until `start`
    initial_bought: Num = 1.0  # g at x = 0


class Stock(NamedTuple):
    t_1: Num
    selling: Num  # t_1 − start, which keeps its digits where rented stock rots before `start`
    opening: Num  # Z: both warehouses' stock at time 0
    loss: Num  # f: ordering, rent, holding, decay and net interest
    marginal: Num  # f′, by t_1
    last_unit: Num  # u: the cost of the unit that the flexible warehouse sells last
    bought: Num  # g: what was bought for that unit
    dx_dt_1: Num  # 1 + q
    own_left: Num  # at x
    #: From `start` on: flexible stock, its area, own area, decayed units, and the area after M.
    amounts: tuple[Num, Num, Num, Num, Num]


def rented_first(p: Values, own_stock: Num) -> Stocking:
    return Stocking(
        p.rented_decay,
        p.rented_holding_cost,
        p.rent_per_unit,
        own_stock / p.demand,
        p.own_decay,
        p.own_holding_cost,
        p.decay_delay,
        p.unit_cost + p.decayed_unit_cost,
        p.unit_cost * p.interest_charged,
        p.price * p.interest_earned,
        p.credit_period,
        (p.order_cost + p.rent_per_cycle) / p.demand,
    )


def own_only(p: Values) -> Stocking:
    return rented_first(p, 0.0)._replace(
        decay=p.own_decay,
        holding=p.own_holding_cost,
        initial_cost=0.0,
        fixed=p.order_cost / p.demand,
    )


def own_first(p: Values, own_stock: Num, xp: Arithmetic) -> Stocking:
    stocking, own = rented_first(p, 0.0), own_only(p)._replace(earned=0.0)
    start = lasts(own.decay, own.delay, own_stock / p.demand, xp)
    _, area, decayed, financed_area = waiting_unit(stocking, start, xp)
    waited = (
        stocking.holding * area + stocking.decayed_cost * decayed + stocking.charged * financed_area
    )
    return stocking._replace(
        initial_cost=waited + stocking.initial_cost * (1.0 + decayed),
        fixed=stock_phase(own, start, xp).loss + p.rent_per_cycle / p.demand,
        start=start,
        sold_before=own_stock / p.demand,
        initial_bought=1.0 + decayed,
    )


def waiting_unit(stocking: Stocking, until: Num, xp: Arithmetic) -> tuple[Num, Num, Num, Num]:
    """For each flexible unit left at `until`: what was bought, its area, decay and area after M."""
    until = xp.minimum(until, MAX_EXPONENT / (stocking.decay + TINY) + stocking.delay)
    *_, area, decayed = _selling(stocking.decay, stocking.delay, 0.0, until, xp)
    late = xp.maximum(until - stocking.credit, 0.0)
    return (
        1.0 + decayed,
        area,
        decayed,
        _selling(stocking.decay, stocking.delay, stocking.credit, late, xp)[3],
    )


def _selling(
    rate: Num, delay: Num, start: Num, span: Num, xp: Arithmetic
) -> tuple[Num, Num, Num, Num, Num]:
    """The stock that is sold over `span` from `start`, as in (5).

    Returns its level and area, the part of that area in which it decays, and for its last unit
    the area and what decays on its behalf.
    """
    if not xp.any(delay):
        level, area = stock_and_area(rate, span, xp)
        return level, area, area, level, rate * level
    fresh = xp.minimum(xp.maximum(delay - start, 0.0), span)
    level, aging_area = stock_and_area(rate, span - fresh, xp)
    unit_decayed = rate * level
    area = aging_area + fresh * (level + 0.5 * fresh)
    return level + fresh, area, aging_area, level + fresh * (1.0 + unit_decayed), unit_decayed


def lasts(rate: Num, delay: Num, stock: Num, xp: Arithmetic) -> Num:
    """How long a stock meets unit demand. Negative if the stock is."""
    fresh = xp.minimum(stock, delay)
    return fresh + time_to_sell(rate, stock - fresh, xp)


def banked_area(t_1: Num, credit: Num, xp: Arithmetic) -> Num:
    """Item 8 of the paper's cost lists: sales made before M."""
    banking = xp.minimum(t_1, credit)
    return banking * (credit - 0.5 * banking)


def stock_phase(stocking: Stocking, x: Num, xp: Arithmetic) -> Stock:
    """f, f′ and u of (P2), with the rest of what a policy's stock comes to."""
    rate, holding, initial_cost, own_stock, alpha, own_holding, delay, decayed_cost = stocking[:8]
    charged, earned, credit, fixed, start, sold_before, bought = stocking[8:]
    if xp.any(start):
        delay, credit = xp.maximum(delay - start, 0.0), xp.maximum(credit - start, 0.0)
    flexible_stock, flexible_area, aging_area, unit_area, unit_decayed = _selling(
        rate, delay, 0.0, x, xp
    )
    decayed = rate * aging_area
    last_unit = (
        holding * unit_area + decayed_cost * unit_decayed + initial_cost * (1.0 + unit_decayed)
    )
    # The branches only skip work: each term is right, if trivial, where its test fails.
    late, financed_area = xp.maximum(x - credit, 0.0), 0.0
    if is_late := xp.any(late):
        _, financed_area, _, unit_area, _ = _selling(rate, delay, credit, late, xp)
        last_unit = last_unit + charged * unit_area

    t_1, marginal, dx_dt_1, own_left, own_area = x, last_unit, 1.0, 0.0, 0.0
    if xp.any(own_stock):
        aged = xp.maximum(x - delay, 0.0)
        own_left = own_stock * xp.exp(-alpha * aged)  # (6)
        own_time = lasts(alpha, xp.maximum(delay - x, 0.0), own_left, xp)
        t_1 = x + own_time  # (8)
        _, selling_area, aging_area, unit_area, q = _selling(alpha, delay, x, own_time, xp)
        idle = own_stock * idle_area(alpha, aged, xp)
        own_area = own_stock * (x - aged) + idle + selling_area
        decayed = decayed + alpha * (idle + aging_area)
        dx_dt_1 = 1.0 + q
        marginal = dx_dt_1 * last_unit + own_holding * unit_area + decayed_cost * q
        if xp.any(x < credit):
            own_late = xp.minimum(xp.maximum(t_1 - credit, 0.0), own_time)
            _, selling_area, _, unit_area, _ = _selling(alpha, delay, t_1 - own_late, own_late, xp)
        financed_area, marginal = financed_area + selling_area, marginal + charged * unit_area
        if is_late:
            aging = xp.minimum(late, aged)
            idle = xp.exp(alpha * (aging - aged)) * idle_area(alpha, aging, xp)
            financed_area = financed_area + own_stock * (late - aging + idle)

    keeping = holding * flexible_area + own_holding * own_area + decayed_cost * decayed
    interest = charged * financed_area - earned * banked_area(start + t_1, stocking.credit, xp)
    return Stock(
        start + t_1,
        t_1,
        bought * flexible_stock + own_stock + sold_before,
        fixed + keeping + initial_cost * flexible_stock + interest,
        marginal - earned * xp.maximum(credit - t_1, 0.0),
        last_unit,
        bought * (1.0 + unit_decayed),
        dx_dt_1,
        own_left,
        (flexible_stock, flexible_area, own_area, decayed, financed_area),
    )


def x_at_stock(stocking: Stocking, opening: Num, xp: Arithmetic) -> Num:
    """The x at which Z is this. Negative if own stock alone is more."""
    left = (opening - stocking.own_stock - stocking.sold_before) / stocking.initial_bought
    return lasts(stocking.decay, xp.maximum(stocking.delay - stocking.start, 0.0), left, xp)


def x_at_time(stocking: Stocking, t_1: Num, xp: Arithmetic) -> Num:
    """(8) solved for x. Negative if own stock alone outlasts t_1."""
    if not xp.any(stocking.own_stock):
        return t_1 - stocking.start
    alpha, aged = stocking.own_decay, xp.maximum(t_1 - stocking.delay, 0.0)
    needed = stocking.own_stock * xp.exp(-alpha * aged)
    z = -TINY - xp.minimum(alpha * needed, _BELOW_ONE)
    longest = time_to_sell(alpha, stocking.own_stock, xp)
    sold_aging = stock_and_area(alpha, xp.minimum(aged, longest), xp)[0]
    while_fresh = t_1 - aged - (stocking.own_stock - sold_aging)
    return xp.where(aged <= longest, while_fresh, t_1 - needed * (xp.log1p(z) / z))


def keeping_cost(stocking: Stocking) -> Num:
    """k of (P12): the least that keeping a flexible unit costs per unit time, after M and d."""
    at_risk = stocking.decayed_cost + stocking.initial_cost
    return stocking.holding + stocking.charged + stocking.decay * at_risk


def time_scale(stocking: Stocking, xp: Arithmetic) -> Num:
    """The classical order cycle, or less if stock decays in less."""
    keeping = keeping_cost(stocking) + stocking.own_holding + stocking.earned
    classical = xp.sqrt(2.0 * stocking.fixed / (keeping + TINY))
    dates = stocking.credit + stocking.own_stock + stocking.start + stocking.delay
    cycle = xp.where(keeping > 0, classical, xp.where(dates > 0, dates, 1.0))
    return time_to_sell(stocking.decay, cycle, xp)
