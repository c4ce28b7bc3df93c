"""Every number that steers the tuning of an order by forecast. docs/orders.md has the method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TuningSettings:
    """Each field is a *tolerance*, a limit on *effort*, or *tuned* as `ForecastSettings` are."""

    #: Effort: the replay has the last so many days of sales, but none from a product's first days.
    days_replayed: float = 730
    first_days: float = 14
    #: Tuned: invented sales follow until it has enough cycles. That is the first number, or the
    #: second times the cost of being a standard deviation short over the loss in a cycle: the rarer
    #: and dearer a shortage, the longer it takes to price. That loss is at least the third's share
    #: of the margin, as less does not matter.
    usual_cycles: float = 40
    cycles_a_shortage: float = 60
    least_loss: float = 0.03
    #: Effort: but it has no more periods than the first, times the same ratio, nor than the second.
    usual_periods: int = 3000
    most_periods: int = 16_000
    #: Effort: a cycle has at most so many periods.
    longest_cycle: float = 500
    #: Tuned: for the fill rate, so many real cycles weigh at least as much as all invented ones.
    telling_cycles: float = 20
    #: Tuned: stock that is carried over makes later stock older. That is taken to cost this share
    #: of its waste, over its life in periods.
    ageing: float = 0.05
    #: Tuned: the cycles that are tried first, as shares of the deterministic one.
    cycle_shares: tuple[float, ...] = 0.4, 0.55, 0.75, 1.35, 1.8, 2.5, 3.5
    #: Effort: so many of them get their own safety.
    kept: int = 2
    #: Tuned: a cycle of under so many reviews is also tried with these least needs, in reviews. It
    #: may pay to run short on its last day.
    short_cycle: float = 6
    least_needs: tuple[float, ...] = 0.1, 0.5, 1.0
    #: Tuned: the first step in the cover and the least need, as a share of an order. Effort: how
    #: often they are refined, with half the step each time, and the most steps to one side.
    first_step: float = 0.16
    refinements: int = 2
    most_steps: int = 3
    #: Tuned: the first step in the safety, which is a logarithm of odds. Effort: its range, and the
    #: most trials that narrow it down.
    safety_step: float = 0.6
    most_safety: float = 16.0
    narrowing_trials: int = 6
    #: Tuned: past sales with little spread say little of the safety, which will matter if they
    #: change. So it is at most the first number under the newsvendor's, and the square of its
    #: distance from that costs the second share of the margin.
    most_under_newsvendor: float = 2.5
    distance_cost: float = 3e-5
    #: Tolerance: the safety that meets a target is placed within this much.
    safety_precision: float = 0.05
    #: Tolerance: a target that is out of reach gives way to this much less than can be filled.
    fill_rate_slack: float = 0.005
    #: Tolerance: the cost of orders is left out of the search if it is under this share of the
    #: margin even with one at each review.
    negligible_cost: float = 0.002
