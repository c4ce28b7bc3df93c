"""Random items under random demand, and the best rule of a dense grid to hold `reorder` against."""

from typing import Any, NamedTuple

import numpy as np

import twowh_pyomo as twowh
from twowh_pyomo.reordering.reorder import best_rule
from twowh_pyomo.reordering.uncertainty import demand_of
from twowh_solvers.simulation import Draws, Estimate, Meter, ReorderRule, Shop

DAY = 1 / 365
#: Streams of draws that neither the search nor its report uses.
_GRID, _TRUTH = 100, 101


class Case(NamedTuple):
    p: twowh.Parameters
    world: twowh.Uncertainty
    target: float | None


def cases(count: int, seed: int) -> list[Case]:
    """Wholesale items by the year, from slow movers to fast, with each variant and limit."""
    return [_case(np.random.default_rng([seed, instance])) for instance in range(count)]


def odd_cases() -> dict[str, Case]:
    """Items whose cycles have very many periods or events, or that need several searches."""
    p = twowh.Parameters.from_symbols(
        D=6257, W=400, A=180, C=10, S=14, C11=1.2, C12=2, C2=26, delta=0.8, alpha=0.02, beta=0.04
    ).replace(interest_charged=0.12, credit_period=30 * DAY)
    daily, minute = twowh.Uncertainty(DAY, 7 * DAY, 289), DAY / 1440
    counted = twowh.Uncertainty(DAY, 7 * DAY, distribution="poisson")
    spare = p.replace(demand=0.1, sell_first="best")
    waits = p.replace(backlog_cost=0, backlog_fraction=1, backlog_interest="delivery")
    kept = p.replace(rented_holding_cost=0, rented_decay=0, interest_charged=0)
    fresh = p.replace(backlog_fraction=0, order_cost=0.1, sell_first="best")
    return {
        "a sale in ten years": Case(spare, counted, 0.95),
        "a sale in a century": Case(spare.replace(demand=0.01), counted, 0.95),
        "a spare, reviewed every minute": Case(spare, counted.replace(review_every=minute), 0.95),
        "rare large sales": Case(p, daily.replace(demand_sd=20_000, lead_time_sd=2 * DAY), 0.98),
        "a review every hour": Case(p, daily.replace(review_every=60 * minute), 0.99),
        "a review every minute": Case(p, daily.replace(review_every=minute), None),
        "a review every second": Case(p, twowh.Uncertainty(minute / 60, 0, 289), 0.98),
        "an order every minute": Case(
            fresh.replace(order_cost=1e-6), daily.replace(review_every=minute), 0.99
        ),
        "free waiting": Case(waits, daily, None),
        "free waiting, with a target": Case(waits, daily, 0.5),
        "free keeping": Case(kept, daily, None),
        "a lead time of years": Case(fresh, daily.replace(lead_time=3, lead_time_sd=0.5), 0.95),
        "a pack that expires": Case(
            p.replace(order_multiple_of=10_000, sell_within=30 * DAY), daily, 0.98
        ),
        "a life under the lead time": Case(fresh.replace(sell_within=2 * DAY), daily, 0.95),
        "too little room": Case(
            fresh.replace(own_capacity=10, rent_at_most=5, sell_within=9 * DAY), daily, 0.99
        ),
    }


def work_of(case: Case, seed: int = 0) -> int:
    """All that `reorder` simulates and draws, in steps of its loop."""
    best_rule(*case, seed, meter=(meter := Meter()))
    return meter.work


def _case(rng: np.random.Generator) -> Case:
    def spread(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** rng.random():.3g}")

    def sometimes(chance: float, value: Any, otherwise: Any = None) -> Any:
        return value if rng.random() < chance else otherwise

    demand, cost, order_cost = spread(100, 30000), spread(1, 40), spread(10, 200)
    holding, review = cost * spread(0.05, 0.3), DAY * rng.choice([1, 1, 2, 7, 7, 14])
    order = max((2 * order_cost * demand / (holding + 0.1 * cost)) ** 0.5, demand * review)
    values = {
        "own_capacity": round(order * spread(0.3, 3)),
        "price": cost * spread(1.2, 2),
        "rented_holding_cost": holding * spread(1, 3),
        "backlog_cost": cost * spread(0.5, 8),
        "lost_sale_cost": sometimes(0.7, cost * spread(0.02, 0.5), 0),
        "interest_charged": spread(0.05, 0.15),
        "interest_earned": sometimes(0.7, spread(0.005, 0.03), 0),
        "credit_period": DAY * rng.choice([0, 14, 30, 60]),
        "own_decay": sometimes(0.6, spread(0.02, 1), 0),
        "rented_decay": sometimes(0.6, spread(0.02, 1), 0),
        "backlog_fraction": rng.choice([0, 0, 0.5, 0.8, 1, 1]),
        "backlog_interest": sometimes(0.4, "delivery", "paper"),
        "sell_first": sometimes(0.2, "own", "rented"),
        "decayed_unit_cost": sometimes(0.3, cost * spread(0.02, 0.3), 0),
        "rent_per_cycle": sometimes(0.25, order_cost * spread(0.1, 1), 0),
        "order_at_least": sometimes(0.25, round(order * spread(0.4, 1.5))),
        "order_multiple_of": sometimes(0.3, max(round(order * spread(0.02, 0.5)), 1)),
        "rent_at_most": sometimes(0.25, round(order * spread(0.3, 2))),
        "sell_within": sometimes(0.35, DAY * round(order / demand / DAY * spread(1, 4))),
    }
    p = twowh.Parameters(
        demand=demand, unit_cost=cost, order_cost=order_cost, own_holding_cost=holding, **values
    )
    lead_time, is_counted = DAY * rng.choice([0, 1, 3, 7, 7, 14, 21]), demand < 1000
    world = twowh.Uncertainty(
        review,
        lead_time,
        demand_sd=0 if is_counted else demand * (7 * DAY) ** 0.5 * spread(0.08, 0.8),
        lead_time_sd=sometimes(0.3, lead_time * spread(0.1, 0.4), 0),
        distribution="poisson" if is_counted else "gamma",
    )
    return Case(p, world, sometimes(0.4, float(rng.choice([0.9, 0.95, 0.98, 0.99]))))


class Verdict(NamedTuple):
    extra_loss: float  # relative to the best rule's loss, which is margin less profit
    short_of_target: float
    error: float  # the standard error, relative to the loss
    is_covered: bool  # whether two of those cover the truth


class _Grid:
    """Rules are (gap, level): the order-up-to level, and how far below it the reorder point is."""

    def __init__(self, case: Case, seed: int) -> None:
        p, world, _ = case
        self.shop = Shop(p, world.review_every, p.sell_first == "own")
        self._demand = demand = demand_of(world, p.demand)
        self._draws, self._truths = Draws(demand, seed, _GRID), Draws(demand, seed, _TRUTH)
        order = (2 * p.order_cost * p.demand / (p.own_holding_cost + 0.1 * p.unit_cost)) ** 0.5
        self._order = max(order, demand.mean, p.order_at_least or 0)
        self._cycle = self._order / demand.mean + 1
        self._longest = int(min(max(20_000 * self._cycle, 4e5), 5e6))

    def truth(self, gap: float, level: float) -> Estimate:
        return self.shop.estimate(ReorderRule(level - gap, level, 0.0), self._truths, self._longest)

    def _ranked(self, rules: Any, target: float, cycles: int | None) -> list[tuple[float, float]]:
        run = (self._draws, int(cycles * self._cycle)) if cycles else (self._truths, self._longest)
        scores = {x: self.shop.roughly(ReorderRule(x[1] - x[0], x[1], 0.0), *run) for x in rules}
        return sorted(scores, key=lambda x: (min(scores[x][1] - target, 0), scores[x][0]))[::-1]

    def best(self, target: float) -> Estimate:
        """A wide grid, two finer ones around each of its three best, and a long run of those."""
        demand, order, sd = self._demand, self._order, self._demand.sd_until_delivery
        gaps = np.append(0, np.geomspace(order / 15, 3 * order, 24)).tolist()
        spares = np.concatenate([np.linspace(-order, -sd, 6), np.linspace(-sd, 4 * sd, 20)])
        points = (demand.mean * (demand.lead_time + 0.5) + spares).tolist()
        wide = self._ranked([(gap, gap + point) for gap in gaps for point in points], target, 300)
        finalists = []
        for gap in list(dict.fromkeys(gap for gap, _ in wide))[:3]:
            level = next(level for other, level in wide if other == gap)
            for share, cycles in ((1.0, 1000), (0.3, 3000)):
                steps, width = np.linspace(-share, share, 7).tolist(), gap + order / 5
                grid = {
                    (
                        max(gap + a * width / 6, 0.0),
                        level + a * width / 8 + b * (sd + order / 16) / 3,
                    )
                    for a in steps
                    for b in steps
                }
                gap, level = (best := self._ranked(grid, target, cycles))[0]
            finalists += [*best[:2], (gap, level + sd / 30)]
        return self.truth(*self._ranked(finalists, target, None)[0])


def judge(case: Case, seed: int = 0) -> Verdict:
    found, grid, target = twowh.reorder(*case, seed=seed), _Grid(case, seed), case.target or 0.0
    truth = grid.truth(found.order_up_to - found.reorder_point, found.order_up_to)
    # If ours falls short of the target, so may its rival.
    rival = grid.best(least := min(target, truth.fill_rate))
    best = max(truth.profit, rival.profit) if rival.fill_rate >= least else truth.profit
    loss, error = abs(grid.shop.margin - best), np.hypot(found.profit_error, truth.profit_error)
    return Verdict(
        (best - truth.profit) / loss,
        max(target - truth.fill_rate, 0.0) * (found.status != "infeasible"),
        found.profit_error / loss,
        abs(found.profit - truth.profit) <= 2 * error,
    )
