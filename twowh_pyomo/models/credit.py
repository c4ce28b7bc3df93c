"""How the payment date M cuts the cycle: in one region, or wherever the solver goes."""

from typing import NamedTuple

from twowh_solvers.problem import Num, Values

from .algebra import positive_part


class Times(NamedTuple):
    t_switch: Num  # t_w, unless own stock is sold first
    t_1: Num
    t_2: Num

    @property
    def ends(self) -> tuple[Num, Num, Num]:
        """t_switch, t_1 and T: the borders between the regions."""
        return self.t_switch, self.t_1, self.t_1 + self.t_2


class Credit(NamedTuple):
    """The regions differ in nothing else."""

    first_late: Num  # (t_switch − M)⁺, or None where that is always 0
    second_late: Num  # time after M spent selling the second warehouse, or None likewise
    banking: Num  # min(t_1, M)
    early: Num  # (M − T)⁺
    late: Num  # (T − M)⁺
    #: The part of C·I_c that is paid on the backlog through `excess_interest` instead.
    excess_rate: Num = None
    excess_interest: Num = None
    stock_late: Num = None  # (t_1 − M)⁺, where that is a variable


def region_credit(p: Values, region: str, times: Times) -> Credit:
    due = p.credit_period
    late = times.t_1 + times.t_2 - due
    if region == "IV":
        return Credit(None, None, times.t_1, -late, 0)
    if region == "III":
        return Credit(None, None, times.t_1, 0, late)
    if region == "II":
        return Credit(None, times.t_1 - due, due, 0, late)
    return Credit(times.t_switch - due, times.t_1 - times.t_switch, due, 0, late)


def credit_from_lateness(p: Values, times: Times, lateness: list[Num]) -> Credit:
    """For any region, given how far each of `times.ends` passes M, or 0."""
    first, stock, cycle = lateness
    early = cycle - (times.t_1 + times.t_2 - p.credit_period)
    return Credit(first, stock - first, times.t_1 - stock, early, cycle, stock_late=stock)


def continuous_credit(p: Values, times: Times, size: Num, excess_interest: Num) -> Credit:
    """Exact in all four regions.

    Profit is smooth across t_w = M and t_1 = M, so |x| does no harm there. At T = M it has a
    kink. If that is a ridge (C·I_c > S·I_d) the optimum may lie on it, so the excess of the
    higher rate is an epigraph variable, and the |x| terms cancel. If it is a valley no
    optimum lies on it, and |x| serves.
    """
    charged, earned = p.unit_cost * p.interest_charged, p.price * p.interest_earned
    lateness = [positive_part(end - p.credit_period, size) for end in times.ends]
    return credit_from_lateness(p, times, lateness)._replace(
        excess_rate=positive_part(charged - earned, charged + earned),
        excess_interest=excess_interest,
    )


def backlog_interest(p: Values, credit: Credit, backlog: Num) -> tuple[Num, Num]:
    """What the backlog earns and pays. In the paper all of it bears interest from M to T."""
    charged, earned = p.unit_cost * p.interest_charged, p.price * p.interest_earned
    if p.backlog_interest == "delivery":
        return earned * backlog * p.credit_period, 0
    if credit.excess_rate is None:
        return earned * backlog * credit.early, charged * backlog * credit.late
    pays = (charged - credit.excess_rate) * backlog * credit.late + credit.excess_interest
    return earned * backlog * credit.early, pays
