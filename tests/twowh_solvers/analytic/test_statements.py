"""Each statement of docs/proofs.md about one item, on its own, against a grid of policies.

Half the items have round numbers, zeros and ties.
"""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import twowh_pyomo as twowh
from benchmarks.families import family_items
from tests.support import BASE, near
from twowh_solvers import analytic
from twowh_solvers.analytic.arithmetic import ARRAY, HUGE, SCALAR
from twowh_solvers.analytic.search import cells, lower_bounds
from twowh_solvers.analytic.search.cases import case_of, stock_ranges
from twowh_solvers.analytic.search.curvature import least_curvature
from twowh_solvers.analytic.search.pieces import Pieces
from twowh_solvers.analytic.search.points import best_at
from twowh_solvers.analytic.shortage import backlog_and_wait, best_shortage, time_to_backlog
from twowh_solvers.analytic.stock import stock_phase, time_scale, x_at_stock
from twowh_solvers.problem import Plan, Problem

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # grids reach 0/0 and overflow

FAMILIES = ["round", "nearly-round", "saturating", "rotting", "limits", "harsh-limits"]
SHARES = np.unique([*np.linspace(0, 1, 21), *np.geomspace(1e-14, 0.1, 14)])


def items(family, count, seed=0):
    """Two more families: orders that need a saturated backlog, and stock that rots as it waits."""
    if family == "saturating":
        changes = {"backlog_law": "exponential", "sell_within": None, "rent_at_most": None}
        return [
            p.replace(**changes, backlog_impatience=1 + k % 3, order_at_least=1000 * (1 + k % 2))
            for k, p in enumerate(family_items("round", count, seed))
        ]
    if family == "rotting":
        changes = {"sell_first": "own", "own_decay": 0.1, "sell_within": None, "rent_at_most": None}
        return [
            p.replace(
                **changes,
                own_capacity=p.demand,
                rented_decay=(20, 60, 190, 300)[k % 4],
                order_at_least=3 * p.demand,
            )
            for k, p in enumerate(family_items("nearly-round", count, seed))
        ]
    return family_items(family, count, seed)


def cases(family, count):
    """Each item's cases, with their stock range. Some also get a largest order, as with packs."""
    for k, p in enumerate(items(family, count)):
        problem = Problem(p, True, k % 2 > 0)
        sides = (p.credit_period, HUGE), (0.0, p.credit_period)
        for stocks, side in itertools.product(stock_ranges(problem, SCALAR), sides):
            case = case_of(problem, stocks.stocking, side, SCALAR)
            if k % 3 == 0:
                case = case._replace(largest_order=case.least_order * (1 + k % 2) or 0.5)
            if stocks.low <= stocks.high:
                yield p, stocks, case


def grid(case, x):
    """N/T of (P1) at each x and many t_2, and whether each policy is in the case."""
    stocking, w, longest_wait, shortest, longest, least, largest = case
    stock = stock_phase(stocking, x, ARRAY)
    t_1, opening = stock.t_1 + 0 * x, stock.opening + 0 * x
    steps = np.concatenate([[0], np.geomspace(1e-4, 1e2, 60), np.geomspace(1e2, 1e12, 11)])
    edges = [time_to_backlog(w, np.maximum(q - opening, 0), ARRAY) for q in (least, largest)]
    times = (t_1 + stocking.credit + 1 / (w.kappa or 1)) * steps[:, None]
    t_2 = np.minimum([*times, *edges, np.maximum(stocking.credit - t_1, 0)], longest_wait)
    backlog, wait = backlog_and_wait(w, t_2, ARRAY)
    length, order = t_1 + t_2, opening + backlog
    on_backlog = w.rate * (length - stocking.credit) - w.kept
    loss = (stock.loss + w.lost * t_2 + on_backlog * backlog + w.waiting * wait) / length
    since_start = stock.selling + t_2
    inside = (shortest - stocking.start <= since_start) & (since_start <= longest - stocking.start)
    inside &= (least <= order) & (order <= largest)
    # Where the backlog has saturated to rounding, Q no longer tells which t_2 meet its bound.
    is_clear = np.minimum(abs(order - least), abs(order - largest)) > 1e-13 * order
    inside &= is_clear | (w.law.shares(w.kappa * t_2 + 1e-300, ARRAY)[0] > 1e-3)
    return np.where(np.isfinite(loss), loss, np.inf), inside, t_2


def least_loss(case, x):
    loss, inside, _ = grid(case, x)
    return loss.min(initial=np.inf, where=inside)


def rounding(case, loss):
    return 1e-11 * (min(abs(loss), HUGE) + abs(case.waiting.lost) + abs(case.waiting.kept))


def some_x(stocks, case):
    """Short and long ranges, and in a rotting stock the tiny x that orders of a usual size need."""
    scale = time_scale(stocks.stocking, SCALAR) + stocks.stocking.credit
    orders = np.linspace(0, 2, 9) * (case.least_order or scale)
    x = [*(stocks.low + scale * 5 * SHARES), *x_at_stock(stocks.stocking, orders, ARRAY)]
    return np.unique(np.clip(x, stocks.low, stocks.high))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_loss_is_the_margin_less_profit(family):
    checked = 0
    for p, stocks, case in cases(family, 40):
        x = some_x(stocks, case)
        loss, inside, t_2 = grid(case._replace(least_order=0.0, largest_order=HUGE), x)
        stock = stock_phase(stocks.stocking, x, ARRAY)
        own = p.own_capacity if stocks.rents else p.demand * stock.opening
        plan = Plan(x * stocks.rents + 0 * t_2, t_2, own, stocks.own_first and stocks.rents)
        terms = analytic.price_columns(Problem(p), plan)[0].terms.values()
        inside &= (loss < 1e100) & ((x > 0) | (not p.rent_per_cycle))
        off = abs(p.demand * (p.price - p.unit_cost - loss) - sum(terms))
        assert (off <= 1e-10 * sum(map(abs, terms)) + 1e-12 * p.price * p.demand)[inside].all()
        gain = case.waiting.greatest_gain(stocks.stocking.earned, p.credit_period, SCALAR)
        least = stocks.stocking.fixed / (stock.t_1 + t_2) - gain
        assert (loss >= least - 1e-11 * (abs(loss) + p.price + p.lost_sale_cost))[inside].all()
        checked += inside.sum()
    assert checked > 10_000


@pytest.mark.parametrize("family", ["round", "variants"])
def test_the_slopes_of_the_stock_phase(family):
    for p, stocks, _ in cases(family, 60):
        x = time_scale(stocks.stocking, SCALAR) * np.array([0.013, 0.37, 1.9])
        low, at, high = (stock_phase(stocks.stocking, x * k, ARRAY) for k in (0.99999, 1, 1.00001))
        step = high.selling - low.selling
        assert high.loss - low.loss == pytest.approx(
            at.marginal * step, rel=1e-6, abs=1e-14 * (abs(at.loss) + p.price * at.t_1).max()
        )
        assert high.opening - low.opening == pytest.approx(
            at.bought * at.dx_dt_1 * step, rel=1e-6, abs=1e-14 * at.opening.max()
        )


@pytest.mark.parametrize("family", ["round", "nearly-round", "outside", "variants"])
def test_the_lower_bound_on_curvature(family):
    rng = np.random.default_rng(0)
    for p in family_items(family, 150, 1):
        p = p.replace(decay_delay=p.decay_delay or p.credit_period * rng.choice([0, 0.5, 1, 2]))
        for stocking, *_ in stock_ranges(Problem(p, True, True), SCALAR):
            dates = np.array([0, p.credit_period, p.decay_delay, stocking.start]) - stocking.start
            free = rng.uniform(0, 3 * time_scale(stocking, SCALAR), 3)
            choices = np.unique(np.clip([*dates, *free], 0, 100 / (stocking.decay or 1e-9)))
            ends = np.sort(rng.choice(choices, 2, replace=False)).tolist()
            mu = p.unit_cost * rng.choice([0, -1, 1, *rng.normal(0, 0.5, 3)])
            stocks = [stock_phase(stocking, x, SCALAR) for x in ends]
            along = stock_phase(stocking, np.linspace(*ends, 60), ARRAY)
            slope = along.marginal - mu * along.bought * along.dx_dt_1 + 0 * along.selling
            noise = 1e-14 * (abs(along.marginal) + abs(mu) * along.bought * along.dx_dt_1)
            found = np.min((np.diff(slope) + np.max(noise)) / np.diff(along.selling))
            lower_bound = least_curvature(stocking, ends, stocks, mu, SCALAR)
            assert lower_bound <= found + 1e-6 * (abs(found) + p.unit_cost)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_shortage_beats_the_best(family):
    for _, stocks, case in cases(family, 60):
        x, w = some_x(stocks, case), case.waiting
        loss, _, t_2 = grid(case, x)
        stock = stock_phase(stocks.stocking, x, ARRAY)
        y = w.first_customer(stock.t_1, stocks.stocking.credit)
        for low, high in ((0, 71), (0, 30), (25, 50), (40, 71)):
            best = best_shortage(w, stock.loss, stock.t_1, y, (t_2[low], t_2[high]), ARRAY).loss
            least = loss[low : high + 1].min(axis=0)
            size = abs(least) + abs(w.lost) + abs(w.kept)
            assert (best <= least + 1e-12 * size)[least < HUGE].all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_pieces_hold_every_policy_and_no_other(family):
    for _, stocks, case in cases(family, 80):
        pieces, x = Pieces(case, stocks.low, stocks.high, SCALAR), some_x(stocks, case)
        loss, inside, _ = grid(case, x)
        held = x[(inside & (loss < np.inf)).any(axis=0)]
        if held.size:
            slack = 1e-11 * (held.max() + stocks.stocking.own_stock + stocks.stocking.start)
            assert pieces.has_policy
            assert pieces.low - slack <= held.min() <= held.max() <= pieces.high + slack
        for _, start, end in pieces.up_to(min(pieces.high, max(x[-1], pieces.low))):
            point = best_at(pieces.at((start + end) / 2), start + 0.3 * (end - start), SCALAR)
            length, order = point.stock.t_1 + point.t_2, point.stock.opening + point.backlog
            assert case.shortest_cycle * (1 - 1e-9) <= length <= case.longest_cycle * (1 + 1e-9)
            assert case.least_order * (1 - 1e-9) <= order <= case.largest_order * (1 + 1e-9)


def cells_to_test(family, count):
    """Whole pieces, and parts of them at their ends and in their middle."""
    for _, stocks, case in cases(family, count):
        pieces = Pieces(case, stocks.low, stocks.high, SCALAR)
        scale = time_scale(stocks.stocking, SCALAR)
        for _, start, end in pieces.up_to(cells.longest_x(stocks.stocking, pieces, scale, SCALAR)):
            piece = pieces.at((start + end) / 2)
            for shares in ((0, 1), (0, 0.1), (0, 1e-6), (0.25, 0.5), (0.99, 1)):
                x = [start + share * (end - start) for share in shares]
                if x[0] < x[1]:
                    ends = (best_at(piece, end, SCALAR) for end in x)
                    yield (
                        case,
                        x[0] + SHARES * (x[1] - x[0]),
                        lower_bounds.cell_between(piece, *ends, SCALAR),
                    )


def by_ends(cell, xp):
    return lower_bounds.bound_by_ends(cell, -math.inf, math.inf, xp)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lower_bound_of", [lower_bounds.bound_by_tangent, by_ends])
def test_no_policy_in_a_cell_is_below_its_lower_bound(lower_bound_of, family):
    close = 0
    for case, x, cell in cells_to_test(family, 90):
        lower_bound, least = lower_bound_of(cell, SCALAR), least_loss(case, x)
        assert lower_bound <= least + rounding(case, least)
        close += lower_bound >= least - 0.01 * abs(least)
    assert close > 50  # or −∞ would pass


@pytest.mark.parametrize("family", FAMILIES)
def test_every_lower_bound_that_the_search_uses_holds(family, monkeypatch):
    checked = []

    def checking(cell, enough, xp):
        lower_bound = lower_bounds.lower_bound_of(cell, enough, xp)
        x = cell.left.x + SHARES * (cell.right.x - cell.left.x)
        least = min(least_loss(cell.case, x), np.min(best_at(cell.case, x, ARRAY).loss))
        # Rounding in Q moves the loss by μ times as much.
        best = cell.best
        by_order = abs(best.mu) * best.stock.opening / (best.stock.t_1 + best.t_2 or 1)
        allowed = rounding(cell.case, least) + 1e-15 * min(by_order, 1e6 * abs(least))
        checked.append(
            min(lower_bound, HUGE) <= least + allowed
        )  # past that is a cycle of length 0
        return lower_bound

    monkeypatch.setattr(cells, "lower_bound_of", checking)
    for k, p in enumerate(items(family, 80, 6)):
        twowh.solve(p, "analytic", partial_fill=k % 2 > 0)
    assert len(checked) > 200
    assert all(checked)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_longer_x_is_better(family):
    checked = 0
    for p, stocks, case in cases(family, 80):
        pieces = Pieces(case, stocks.low, stocks.high, SCALAR)
        scale = time_scale(stocks.stocking, SCALAR)
        if pieces.has_policy and (
            (longest := cells.longest_x(stocks.stocking, pieces, scale, SCALAR)) < pieces.high
        ):
            goal = cells.Goal(math.inf, p.price)
            best = cells.best_of_any_order(case, stocks.low, stocks.high, goal, SCALAR)
            beyond = least_loss(case, np.minimum(longest * np.geomspace(1, 100, 20), pieces.high))
            assert best.loss <= beyond + rounding(case, beyond)
            checked += 1
    assert checked > 5


@pytest.mark.parametrize("family", FAMILIES)
def test_a_row_gives_the_same_alone_and_in_any_table(family):
    chosen = items(family, 300, 1)
    table = pd.DataFrame([p.as_dict() for p in chosen])
    together = twowh.solve_many(table)
    assert together.status.isin(["optimal", "no_finite_optimum", "infeasible"]).all()
    assert together.proven_global[together.status == "optimal"].all()
    parts = [twowh.solve_many(table.iloc[k::3].iloc[::-1]) for k in range(3)]
    parts += [twowh.solve_many(table.iloc[[k]]) for k in range(15)]
    others = [(row.Index, row) for part in parts for row in part.itertuples()]
    for k, other in [*others, *enumerate(twowh.solve(p, "analytic") for p in chosen)]:
        assert other.status == together.status[k]
        if other.status != "infeasible":
            size = max(chosen[k].price * chosen[k].demand, abs(other.profit))
            assert abs(other.profit - together.profit[k]) <= 1e-10 * size
            assert abs(other.upper_bound - together.upper_bound[k]) <= 1e-10 * size


def test_a_rival_end_is_not_offered_to_other_rows():
    other = BASE.replace(rented_holding_cost=5, backlog_cost=10, order_at_least=400)
    other = other.replace(backlog_impatience=2, backlog_law="exponential")
    p = other.replace(wait_at_most=0.099)
    row = twowh.solve_many(pd.DataFrame([p.as_dict(), other.as_dict()])).iloc[0]
    assert row.profit == near(twowh.solve(p, "ipopt").profit, p)
    assert row.profit == pytest.approx(3649.98767, abs=1e-4)


@pytest.mark.parametrize("solver", ["analytic", "ipopt"])
def test_a_minimum_order_that_could_saturate_the_backlog(solver):
    p = BASE.replace(backlog_cost=0, rented_holding_cost=10, order_at_least=2000)
    p = p.replace(backlog_impatience=1, backlog_law="exponential", backlog_interest="delivery")
    s = twowh.solve(p, solver)
    assert (s.status, s.proven_global) == ("optimal", True)
    assert s.profit == pytest.approx(299.8301, abs=1e-3)


@pytest.mark.parametrize("rented_decay", [60, 190, 300, 5000])
def test_a_minimum_order_can_be_made_up_of_stock_that_rots(rented_decay):
    """Own stock lasts a year, and nothing of what is rented is left by then."""
    p = twowh.Parameters.from_symbols(
        D=1000, W=1000, A=250, C=10, S=15, C11=1, C12=0, C2=3, beta=rented_decay
    ).replace(sell_first="own", order_at_least=1200)
    profit = 15 * 1000 - 250 - 10 * 1200 - 1000 / 2
    row = twowh.solve_many(p.as_dict(), shortages=False).iloc[0]
    for s in (twowh.solve(p, "analytic", shortages=False), row):
        assert (s.status, s.proven_global, s.profit) == ("optimal", True, near(profit, p))


def test_a_lower_bound_near_the_cycle_of_length_0():
    """With the multiplier of T ≤ M, the line under the stock phase is exactly 0 there."""
    p = twowh.Parameters.from_symbols(
        D=1000, W=100, A=250, C=10, S=8, C11=1, C12=1, C2=10, Id=0.1, M=0.1, delta=0
    )
    problem = Problem(p, True, True)
    case = case_of(problem, next(stock_ranges(problem, SCALAR)).stocking, (0.0, 0.1), SCALAR)
    cell = lower_bounds.cell_between(case, *(best_at(case, x, SCALAR) for x in (0.0, 0.1)), SCALAR)
    assert by_ends(cell, SCALAR) <= cell.best.loss


def test_a_limit_counts_in_a_region_that_starts_beyond_floating_point():
    p = twowh.Parameters.from_symbols(
        D=1000, W=900, A=250, C=0, S=15, C11=2, C12=0, C2=3, M=1, beta=300
    ).replace(sell_first="own", order_at_least=3000)
    row = twowh.solve_many(p.as_dict(), shortages=False).iloc[0]
    for s in (twowh.solve(p, "analytic", shortages=False), row):
        assert (s.status, s.profit) == ("no_finite_optimum", 15_000)


@pytest.mark.parametrize("pack", [1, 5, 10])
def test_a_region_keeps_its_cycles_where_the_backlog_saturates_before_m(pack):
    p = BASE.replace(price=8, lost_sale_cost=0, backlog_cost=0, credit_period=0.3)
    p = p.replace(backlog_impatience=200, backlog_law="exponential", order_multiple_of=pack)
    s = twowh.solve(p.replace(rent_per_cycle=50), "analytic")
    assert s.regions["IV"].cycle_length <= 0.3 * (1 + 1e-12)
    assert s.status == "no_finite_optimum"
