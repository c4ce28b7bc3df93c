"""The statements of docs/proofs.md about boxes of policies, each on its own."""

import math

import numpy as np
import pytest

import twowh_pyomo as twowh
from benchmarks.families import family_items, family_table
from tests.support import BASE, near
from tests.twowh_pyomo.embedding.test_choices import random_policies
from twowh_pyomo.embedding.sharing.request import SharingRequest
from twowh_solvers import analytic
from twowh_solvers.analytic.sharing.box_bounds import box_bounds, slopes
from twowh_solvers.analytic.sharing.boxes import best_columns
from twowh_solvers.analytic.sharing.columns import state
from twowh_solvers.analytic.sharing.fitting import cannot_fit, least_policies
from twowh_solvers.analytic.sharing.modes import modes_of
from twowh_solvers.analytic.shortage import time_to_backlog

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # corners reach 0/0

FAMILIES = ["round", "nearly-round", "limits", "outside"]
PRICES = [np.array(pair) for pair in ((0.0, 0.0), (0.5, 0.03), (0.0, 1.0))]


def options_of(items, capacity=1e9, budget=None, space=None, shortages=True):
    choices = {k: {None: p} for k, p in enumerate(items)}
    return SharingRequest.of(choices, space or {}, shortages, capacity, budget).options


def boxes(m, rng):
    """Large and small boxes. Half their corners are on 0, a limit, a date or a whole pack."""
    shape, limits = (3, len(m.item)), (np.array(m.low[:3]), np.array(m.high[:3]))
    marks = np.array(
        [0 * m.scale, m.first.credit, m.first.delay, m.pack, m.low.order, m.shelf_life]
    )
    marks = np.take_along_axis(marks.clip(max=30 * m.scale), rng.integers(6, size=shape), axis=0)
    corner = np.where(rng.random(shape) < 0.5, marks, m.scale * 10 ** rng.uniform(-2, 0.5, shape))
    width = m.scale * 10 ** rng.uniform(-4, 0.5, len(m.item)) * rng.choice([0, 0.3, 1], shape)
    low = corner - width * rng.choice([0, 0.5, 1], shape)
    return np.clip(low, *limits), np.clip(low + width, *limits)


def inside(low, high, rng):
    shares = np.where(rng.random(low.shape) < 0.5, rng.random(low.shape), rng.integers(2))
    return low + shares * (high - low)


def psi(m, at, prices, level):
    uses = prices[0] * m.space * at.own + prices[1] * m.unit_cost * at.order
    return at.loss + at.length * (uses - level)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_slope_in_a_box_is_within_its_range(family):
    rng = np.random.default_rng(0)
    for m in modes_of(options_of(family_items(family, 400, 2))):
        for prices in PRICES * 3:
            low, high = boxes(m, rng)
            level = m.unit_cost * rng.choice([0, 0.1, 1], len(m.item))
            of_psi, of_t_1 = slopes(m, state(m, *low), state(m, *high), prices, level)
            for axis in range(3):
                start = inside(low, high, rng)
                end = np.where(np.arange(3)[:, None] == axis, high, start)
                a, b, step = state(m, *start), state(m, *end), (end - start)[axis]
                size = abs(b.loss) + (abs(m.waiting.lost) + m.unit_cost + 1) * (b.length + b.order)
                for ranges, change, noise in (
                    (
                        of_psi,
                        psi(m, b, prices, level) - psi(m, a, prices, level),
                        size * (1 + b.length),
                    ),
                    (of_t_1, b.t_1 - a.t_1, b.t_1),
                ):
                    assert (change >= ranges[0, axis] * step - 1e-12 * noise).all()
                    assert (change <= ranges[1, axis] * step + 1e-12 * noise).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_no_policy_in_a_box_is_below_its_lower_bound(family):
    rng, close = np.random.default_rng(1), 0
    for m in modes_of(options_of(family_items(family, 400, 3))):
        for prices in PRICES * 4:
            low, high = boxes(m, rng)
            least = np.full(len(m.item), np.inf)
            for trial in range(30):
                point = inside(low, high, rng)
                # Make the order up to one that the limits allow, by each axis in turn.
                at = state(m, *point)
                lacking = m.allowed_orders(at.order, np.inf)[0] - at.order
                longer = time_to_backlog(m.waiting, at.backlog + lacking, analytic.ARRAY)
                point[trial % 3] = longer if trial % 3 == 2 else point[trial % 3] + lacking
                at = state(m, *np.clip(point, low, high))
                is_policy = np.less_equal(*m.allowed_orders(at.order, at.order * (1 + 1e-15)))
                is_policy &= (at.t_1 <= m.shelf_life) & (at.length > 0)
                cost = m.demand * (psi(m, at, prices, 0) / at.length - m.margin)
                least = np.where(is_policy, np.fmin(least, cost), least)
            size = m.demand * (abs(m.margin) + m.unit_cost + abs(m.waiting.lost))
            size += np.nan_to_num(abs(least), posinf=0)
            aim = np.nan_to_num(least, posinf=0) + size * rng.choice([1e-9, 1e-4, 1], len(least))
            lower_bound = box_bounds(m, low, high, prices, aim).lower_bound
            assert (lower_bound <= least + 1e-10 * size).all()
            close += (lower_bound >= least - 1e-3 * size)[least < np.inf].sum()
    assert close > 500  # or −∞ would pass


@pytest.mark.parametrize("family", ["variants", "limits", "outside", "round"])
def test_no_policy_costs_less_than_its_items_lower_bound(family):
    rng = np.random.default_rng(1)
    items = [p.replace(order_multiple_of=None) for p in family_items(family, 25, 7)]
    items = [p for p in items if p.unit_cost]
    options = options_of(items, space={k: 1 / p.unit_cost for k, p in enumerate(items)})
    prices, slack = PRICES[1], np.array([1e-7 * p.price * p.demand for p in items])
    found, lower_bounds = best_columns(modes_of(options), prices, np.inf + slack, slack, math.inf)
    for k, (p, size) in enumerate(zip(items, options.space, strict=True)):
        profit, own, order = random_policies(p, 1e9 / size, rng)
        assert lower_bounds[k] <= np.min(
            prices[0] * size * own + prices[1] * p.unit_cost * order - profit, initial=np.inf
        )
        offered = min(np.min(o.priced(prices)[o.item == k], initial=np.inf) for o in found)
        assert lower_bounds[k] <= offered <= lower_bounds[k] + 100 * slack[k]


@pytest.mark.parametrize("shortages", [True, False])
@pytest.mark.parametrize("family", ["round", "nearly-round", "limits"])
def test_no_policy_takes_less_than_the_least(family, shortages):
    """The search of one item, which knows nothing of modes, finds a policy just from there on."""
    items = [p for p in family_items(family, 600, 4) if p.order_at_least and p.unit_cost]
    items = [p for p in items if not p.backlog_impatience or p.wait_at_most is not None]
    options = options_of(items, budget=1e15, shortages=shortages)
    least = np.full((2, len(items)), np.inf)
    for m in modes_of(options):
        for row, uses in zip(least, least_policies(m).uses, strict=True):
            np.minimum.at(row, m.item, uses)
    own, order = least / options.uses(1.0, 1.0)

    def has_policy(own, order):
        own, order = (np.nan_to_num(size, posinf=10.0) for size in (own, order))
        return analytic.best_within(options, own, order).cost < np.inf

    exists = own < np.inf
    assert (has_policy(own * (1 + 1e-9), order) == exists).all()
    assert not has_policy(own, order * (1 - 1e-9)).any()
    assert not has_policy(own * (1 - 1e-6), order * 3)[exists & (own > 0)].any()
    assert min((own > 0).sum(), (own == 0).sum(), (~exists).sum()) > 0


@pytest.mark.parametrize("seed", range(5))
def test_nothing_fits_just_when_no_choice_does(seed):
    rng, answers = np.random.default_rng(seed), []
    for _ in range(200):
        uses, (capacity, budget) = rng.integers(0, 6, (2, 4, 3)), rng.integers(0, 14, 2)
        totals = [sum(np.ix_(*resource)) for resource in uses]
        fits = ((totals[0] <= capacity) & (totals[1] <= budget)).any()
        options = options_of([BASE] * 4, capacity, budget)
        assert cannot_fit(options, np.repeat(range(4), 3), uses.reshape(2, -1) * 1.0) != fits
        answers.append(fits)
    assert 30 < sum(answers) < 170


@pytest.mark.parametrize("limit", ["order_at_least", "order_multiple_of"])
def test_a_share_that_misses_a_limit_by_rounding_still_has_its_policy(limit):
    p = BASE.replace(**{limit: 600})
    order = np.array([600 / p.demand * (1 - 1e-13)])
    (cost,) = analytic.best_within(options_of([p], None, 1e9), order, order).cost
    assert -cost == near(twowh.solve(p, "analytic", partial_fill=True).profit, p)


@pytest.mark.parametrize("capacity", [None, 0])
@pytest.mark.parametrize("family", ["round", "nearly-round"])
def test_the_lower_bounds_of_whole_items_are_under_their_optima(family, capacity):
    """The first boxes reach stocks of e^50 times what they sell, where rounding is huge."""
    table = family_table(family, 500, 5).drop(columns="order_multiple_of")
    items = [p.replace(order_multiple_of=None) for p in family_items(family, 500, 5)]
    if capacity is not None:
        table["own_capacity"] = capacity
    solved = twowh.solve_many(table, partial_fill=True)
    profit, revenue = solved.profit.to_numpy(), (table.price * table.demand).to_numpy()
    modes = modes_of(options_of(items, capacity))
    in_hand = revenue - np.nan_to_num(profit)
    lower_bounds = best_columns(modes, PRICES[0], in_hand, 1e-3 * revenue, math.inf)[1]
    assert (lower_bounds <= -profit + 1e-9 * (revenue + abs(profit)))[
        solved.status == "optimal"
    ].all()
