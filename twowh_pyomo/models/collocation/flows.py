"""The model of docs/formulas.md: what flows at one moment, and what that sums to.

It takes arrays, and Pyomo expressions.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twowh_solvers.phases import BACKLOG, OWN, RENTED, Phase
from twowh_solvers.problem import Num

from ...fields import PRODUCTION_RATE
from ...laws import DUE, RATES
from ...setting import Rates, Setting
from ..algebra import exp

#: Keeps the mean price of no backlog from being 0/0.
_NO_BACKLOG = 1e-100


class Place(NamedTuple):
    """A moment's phase and the dates that it has passed. Each is a bool, or an array of them."""

    holds_own: Num
    holds_rented: Num
    sells_own: Num
    sells_rented: Num
    is_short: Num
    passed: Sequence[Num]  # each date
    produces: Num = False

    @classmethod
    def of(cls, phase: Phase, passed: Sequence[Num]) -> "Place":
        holds = OWN in phase.holds, RENTED in phase.holds
        sells = phase.on_sale == OWN, phase.on_sale == RENTED
        return cls(*holds, *sells, phase.fills == BACKLOG, passed, phase.produces)

    @classmethod
    def among(
        cls, phases: Sequence[Phase], t: Num, ends: Sequence[Num], passed: Sequence[Num]
    ) -> "Place":
        """Of an array of times. `ends` are those at which each phase but the last gives way."""
        number = sum(t >= end for end in ends)
        by_phase = zip(*(cls.of(phase, ()) for phase in phases), strict=True)
        flags = (x[0] if len(set(x)) == 1 else np.take(x, number) for x in by_phase)
        return cls._make(flags)._replace(passed=passed)

    @property
    def has_stock(self) -> Num:
        return self.sells_own | self.sells_rented

    @property
    def catches_up(self) -> Num:
        return self.produces & _not(self.has_stock)


class Levels(NamedTuple):
    own: Num
    rented: Num
    revenue: Num  # so far, of what earns interest until payment is due
    backlog: Num
    handed_over: Num = 0.0  # the units made since production started again


class Flows(NamedTuple):
    slopes: Levels
    integrands: dict[str, Num]
    rates: dict[str, tuple[Num, Num]]  # whether each counts here, and its value
    surplus: Num = 0.0  # what demand and decay leave of production, which may not be below 0


def only(holds: Num, value: Num) -> Num:
    """The value where it counts, and 0 elsewhere, even if it is undefined there."""
    return np.where(holds, value, 0.0) if isinstance(holds, np.ndarray) else value if holds else 0.0


def _not(holds: Num) -> Num:
    return holds ^ True


def discount(setting: Setting, t: Num) -> Num:
    rho = setting.p.discount_rate
    return 1.0 if isinstance(rho, float) and rho == 0 else exp(-rho * t)


def decays(setting: Setting, place: Place) -> tuple[Num, Num]:
    """Whether own and rented stock decay here."""
    is_aging = setting.laws.aging is None or place.passed[setting.laws.aging]
    return place.holds_own & is_aging, place.holds_rented & is_aging


def flows(setting: Setting, rates: Rates, place: Place, t: Num, wait: Num, at: Levels) -> Flows:
    """`rates` gives all of RATES."""
    p, is_due, has_stock = setting.p, place.passed[DUE], place.has_stock
    before_serving, is_paper = has_stock | place.is_short, p.backlog_interest == "paper"
    in_cycle = before_serving | place.produces
    own_decays, rented_decays = decays(setting, place)
    counts = {
        **dict.fromkeys(("demand", "price", "running_cost"), in_cycle),
        "own_decay": own_decays,
        "rented_decay": rented_decays,
        "own_holding_cost": place.holds_own,
        "rented_holding_cost": place.holds_rented,
        "interest_earned": _not(is_due),
        "interest_charged": is_due & (in_cycle if is_paper else has_stock),
        "backlog_fraction": place.is_short,
        PRODUCTION_RATE: place.produces,
    }
    values = dict(zip(RATES, rates(t, at.own, at.rented, wait, place.passed), strict=True))
    D, S, running, alpha, beta, C_11, C_12, I_d, I_c, stays, P = (
        only(counts[name], values[name]) for name in counts
    )
    if not (isinstance(p.backlog_impatience, float) and p.backlog_impatience == 0):
        z = p.backlog_impatience * wait
        stays = stays * exp(-z) if p.backlog_law == "exponential" else stays / (1 + z)

    worth, joining = discount(setting, t), stays * D
    own_decaying, rented_decaying = alpha * at.own, beta * at.rented
    sales, leaving = only(has_stock, S * D), only(place.is_short, (1 - stays) * D)
    slopes = Levels(
        -own_decaying - only(place.sells_own, D),
        -rented_decaying - only(place.sells_rented, D),
        only(_not(is_due), sales),
        joining,
    )
    integrands = {
        "time": only(in_cycle, 1.0 if setting.laws.is_per_cycle else worth),
        "sales": worth * sales,
        "banked": worth * I_d * at.revenue,
        "own_holding": worth * C_11 * at.own,
        "rented_holding": worth * C_12 * at.rented,
        "financed": worth * I_c * (at.own + at.rented),
        "decayed": own_decaying + rented_decaying,
        "disposal": worth * p.decayed_unit_cost * (own_decaying + rented_decaying),
        "running": worth * running,
        "value": S * joining,
        "lost": leaving,
        "lost_sales": worth * p.lost_sale_cost * leaving,
        "waiting": only(place.is_short, worth * at.backlog),
        # The interest on 1 of the backlog: from M to T and from T to M, or else from 0 to M.
        "charged": only(is_paper, worth * I_c),
        "earned": only(_not(before_serving) if is_paper else True, worth * I_d),
    }
    found = Flows(slopes, integrands, {name: (counts[name], values[name]) for name in counts})
    if not setting.laws.produces:
        return found

    # The model of docs/production.md. In the rented warehouse's turn the own one is kept full.
    fills_rented, catches_up = place.produces & place.sells_rented, place.catches_up
    clearing, new_sales = only(catches_up, P - D), only(catches_up, S * D)
    to_own = only(place.sells_own, P) + only(fills_rented, own_decaying)
    slopes = Levels(
        slopes.own + to_own,
        slopes.rented + only(fills_rented, P - own_decaying),
        slopes.revenue + only(_not(is_due) & is_paper, new_sales),
        slopes.backlog - clearing,
        only(catches_up, P),
    )
    integrands["waiting"] = integrands["waiting"] + only(catches_up, worth * at.backlog)
    integrands |= {
        "made": P,
        "bought": worth * P,
        "to_rented": only(fills_rented, worth * (P - D - own_decaying)),
        "joined": joining,
        "handed_over": slopes.handed_over,
        "cleared": worth * clearing,
        "new_sales": worth * new_sales,
        # The interest that is not earned on those who still wait, and not charged on what is gone.
        "not_earned": only(catches_up, worth * I_d * at.backlog),
        "not_charged": only(catches_up, worth * I_c * at.handed_over),
    }
    surplus = only(place.produces, P - D - own_decaying - rented_decaying)
    return Flows(slopes, integrands, found.rates, surplus)


class _Settled(NamedTuple):
    """The goods that a cycle pays for, and what comes of those that end its shortage."""

    bought: Num
    rented: Num
    revenue: Num
    earned: Num
    charged: Num  # the interest on goods that cost 1 each


def _delivered(
    setting: Setting, sums: Mapping[str, Num], stock: tuple[Num, Num], backlog: Num, length: Num
) -> _Settled:
    (own, rented), at_end, value = stock, discount(setting, length), sums["value"]
    earned = sums["earned"] if setting.p.backlog_interest == "paper" else at_end * sums["earned"]
    bought = own + rented + at_end * backlog
    return _Settled(bought, rented, at_end * value, value * earned, backlog * sums["charged"])


def _produced(setting: Setting, sums: Mapping[str, Num]) -> _Settled:
    if (mean_price := setting.p.price) is None:
        mean_price = sums["value"] / (sums["joined"] + _NO_BACKLOG)
    revenue = mean_price * sums["cleared"] + sums["new_sales"]
    earned = revenue * sums["earned"]
    if setting.p.backlog_interest == "paper":  # that on new sales is among what is banked
        earned = sums["value"] * sums["earned"] - mean_price * sums["not_earned"]
    charged = sums["handed_over"] * sums["charged"] - sums["not_charged"]
    return _Settled(sums["bought"], sums["to_rented"], revenue, earned, charged)


def terms_per_cycle(
    setting: Setting,
    sums: Mapping[str, Num],
    stock: tuple[Num, Num],
    backlog: Num,
    rents: Num,
    length: Num,
) -> dict[str, Num]:
    """Present values, costs negative. Profit is their sum over sums["time"]."""
    p, produces = setting.p, setting.laws.produces
    goods = (
        _produced(setting, sums) if produces else _delivered(setting, sums, stock, backlog, length)
    )
    return {
        "revenue": sums["sales"] + goods.revenue,
        "interest_income": sums["banked"] + goods.earned,
        "ordering": -p.order_cost,
        "purchasing": -p.unit_cost * goods.bought,
        "own_holding": -sums["own_holding"],
        "rented_holding": -sums["rented_holding"],
        "backlogging": -p.backlog_cost * sums["waiting"],
        "lost_sales": -sums["lost_sales"],
        "interest_paid": -p.unit_cost * (sums["financed"] + goods.charged),
        "disposal": -sums["disposal"],
        "rent": -p.rent_per_cycle * rents - p.rent_per_unit * goods.rented,
        "running": -sums["running"],
    }
