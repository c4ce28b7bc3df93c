"""The shortage phase [t_1, T]: who waits, for how long, and where an endless one leads."""

import math
from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import Num, Values

from .algebra import Namer, unnamed
from .backlog import law_named


class ShortageExpressions(NamedTuple):
    backlog: Num
    waiting_cost: Num
    lost_units: Num


def shortage_phase(p: Values, t_2: Num, name: Namer = unnamed) -> ShortageExpressions:
    arriving = p.backlog_fraction * p.demand
    if p.backlog_impatience is None:
        backlog = name("backlog", arriving * t_2, "-I_3(T) of (7)")
        lost_units = (1 - p.backlog_fraction) * p.demand * t_2
        return ShortageExpressions(backlog, p.backlog_cost * backlog * t_2 / 2, lost_units)
    staying, wait = law_named(p.backlog_law).backlog_and_wait(p.backlog_impatience, t_2)
    backlog = name("backlog", arriving * staying, "integral of D*b(x) up to t_2")
    return ShortageExpressions(backlog, p.backlog_cost * arriving * wait, p.demand * t_2 - backlog)


@np.errstate(all="ignore")
def shortage_for(p: Values, backlog: Num) -> Num:
    """The t_2 that leaves this backlog, for floats and arrays; infinite if none does."""
    t_2 = np.where(backlog > 0, np.divide(backlog, p.backlog_fraction * p.demand), 0.0)
    if p.backlog_impatience:
        t_2 = (
            law_named(p.backlog_law).shortage_for(p.backlog_impatience * t_2) / p.backlog_impatience
        )
    return t_2


def endless_shortage(p: Values) -> tuple[float, float]:
    """What the backlog and profit tend to as t_2 grows."""
    delta, kappa, is_paper = p.backlog_fraction, p.backlog_impatience, p.backlog_interest == "paper"
    financing = p.unit_cost * p.interest_charged * is_paper
    if delta and kappa:
        total, mean_wait = law_named(p.backlog_law).endless()
        waiting = p.backlog_cost * mean_wait + (financing and financing * total)
        return p.demand * delta * total / kappa, -p.demand * (
            p.lost_sale_cost + delta * waiting / kappa
        )
    if delta * (p.backlog_cost + financing):
        return math.inf, -math.inf
    earned = p.price * p.interest_earned * p.credit_period * (not is_paper)
    profit = delta * (p.price - p.unit_cost + earned) - p.lost_sale_cost * (1 - delta)
    return math.inf if delta else 0.0, p.demand * profit
