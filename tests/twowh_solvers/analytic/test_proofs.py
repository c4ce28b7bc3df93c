"""Each bound against a dense search that shares nothing with it but the price of a policy."""

from types import SimpleNamespace

import numpy as np
import pytest

import twowh_pyomo as twowh
from benchmarks.families import family_items, family_table
from tests.support import BASE, CASES, near
from tests.twowh_pyomo.solving.test_solving import HIDDEN_PEAKS
from twowh_pyomo.policy import limit_slacks
from twowh_pyomo.solving.ipopt import search
from twowh_pyomo.solving.proof import proof_tolerance
from twowh_solvers import analytic
from twowh_solvers.analytic.answers import BY_SEARCH
from twowh_solvers.analytic.arithmetic import ARRAY
from twowh_solvers.analytic.paper import phases
from twowh_solvers.analytic.paper.item import concave_regions, reduce_item
from twowh_solvers.analytic.search import cells
from twowh_solvers.problem import Plan, Problem

SEVERAL_PEAKS = [
    *(twowh.Parameters.from_symbols(D=1000, **symbols) for symbols in HIDDEN_PEAKS),
    CASES["two-peaks-IV-wins"].p,
    BASE.replace(rent_per_cycle=700, own_capacity=150),
    BASE.replace(own_decay=30, own_capacity=400, decay_delay=0.3, rented_decay=0),
    BASE.replace(price=8.9, backlog_impatience=6, backlog_law="exponential"),
]


def densest(p, cycle, stocked):
    x = np.append(0, cycle * np.geomspace(1e-4, 30, 500))
    renting, t_2 = np.meshgrid(np.append(x, np.linspace(0, 3 * stocked, 300)), x)
    best = -np.inf
    for own_first in {"best": (False, True), "own": (True,), "rented": (False,)}[p.sell_first]:
        plan = Plan(renting, t_2, p.own_capacity, own_first)
        found = analytic.price_columns(Problem(p), plan)[0]
        profit, order = (
            sum(found.terms.values()),
            p.own_capacity + found.rented_stock + found.backlog,
        )
        for _, breaks in limit_slacks(p, found.t_1, t_2, found.rented_stock, order, 0.0).values():
            profit[breaks] = np.nan
        best = max(best, np.max(profit, initial=-np.inf, where=np.isfinite(profit)))
    return best


@pytest.mark.parametrize(
    "p", [*SEVERAL_PEAKS, *family_items("outside", 25, 2), *family_items("limits", 25, 2)]
)
def test_no_policy_passes_the_bound(p):
    p = p.replace(order_multiple_of=None)
    s = twowh.solve(p, "analytic")
    if s.policy:
        assert s.proven_global
        assert densest(p, s.cycle_length, s.t_1) <= s.upper_bound == near(s.profit, p)
    else:
        assert (s.status, densest(p, 1.0, 1.0)) == ("infeasible", -np.inf)


@pytest.mark.parametrize("p", [p for p in family_items("limits", 60, 4) if p.order_multiple_of])
def test_no_number_of_packs_passes_the_bound(p):
    s = twowh.solve(p, "analytic")
    if s.policy:
        best = round(s.order_quantity / p.order_multiple_of)
        for packs in {1, 2, best // 2 + 1, max(best - 1, 1), best + 1, best + 2, 2 * best}:
            order = packs * p.order_multiple_of
            exact = twowh.solve(p.replace(order_multiple_of=order), "ipopt")
            assert (
                exact.profit is None or exact.profit <= s.upper_bound + 1e-12 * p.price * p.demand
            )
    else:
        assert s.status == twowh.solve(p, "ipopt").status == "infeasible"


@pytest.mark.parametrize("options", [{}, {"shortages": False}, {"partial_fill": True}])
@pytest.mark.parametrize("family", ["wide", "outside", "degenerate"])
def test_the_lemmas_agree_with_the_search_and_all_is_proven(family, options):
    table = family_table(family, 4000, 3)
    by_lemmas = twowh.solve_many(table, **options)
    by_search = twowh.solve_many(table.assign(backlog_law="exponential"), **options)
    assert by_lemmas.status.tolist() == by_search.status.tolist()
    assert ((by_lemmas.profit - by_search.profit).abs() <= 1e-11 * table.price * table.demand).all()
    assert by_lemmas.proven_global[by_lemmas.status == "optimal"].all()


@pytest.mark.parametrize("options", [{}, {"shortages": False}, {"partial_fill": True}])
@pytest.mark.parametrize("family", ["wide", "outside"])
def test_each_region_is_the_same_by_the_lemmas_and_by_the_search(family, options):
    mixed = 0
    for p in family_items(family, 400, 5):
        found, searched = (
            twowh.solve(item, "analytic", **options).regions
            for item in (p, p.replace(backlog_law="exponential"))
        )
        mixed += len({r.decided_by == BY_SEARCH for r in found.values() if r.policy}) > 1
        for region, result in searched.items():
            assert found[region].status == result.status
            if result.profit is not None:
                tolerance = proof_tolerance(p, result.profit)
                assert found[region].profit == pytest.approx(result.profit, abs=tolerance)
    assert mixed > 3


@pytest.mark.parametrize("family", ["wide", "outside"])
def test_a_region_that_is_called_concave_has_the_curvature(family):
    table = family_table(family, 3000, 8)
    item = reduce_item(SimpleNamespace(**{k: table[k].to_numpy() for k in table}), ARRAY)
    t_w = np.append(0, np.geomspace(1e-3, 10, 200))[:, None] * item.credit
    stock = phases.stock_phase(item, t_w, ARRAY)
    rise = np.diff(stock.marginal, axis=0) / np.diff(stock.t_1, axis=0)
    rents_late, ends_early = t_w[:-1] >= item.credit, stock.t_1[1:] <= item.credit
    between = (t_w[1:] <= item.credit) & (stock.t_1[:-1] >= item.credit)
    for is_concave, inside, rate in zip(
        concave_regions(item, True, False, ARRAY),
        (rents_late, between, ends_early, ends_early),
        (item.charged, item.charged, item.charged, item.earned),
        strict=True,
    ):
        need = item.delta * rate**2 / (table.backlog_cost.to_numpy() + 2 * rate)
        lacks = (inside & (rise < need * (1 - 1e-6))).any(axis=0)
        assert lacks.any()
        assert not (lacks & is_concave).any()


@pytest.mark.parametrize("own_decay", [0, 1e-16, 1e-14, 4e-13])
@pytest.mark.parametrize("saving", [0.5, 1e-4, 1e-6])
def test_rounding_along_an_endless_cell_hides_no_optimum(own_decay, saving):
    """Rent is free, and interest earned pays for a little more than the order."""
    table = family_table("typical", 300, 0).assign(
        rented_holding_cost=0, rented_decay=0, interest_charged=0, own_decay=own_decay
    )
    table["own_capacity"] = 0.1 * table.demand * table.credit_period
    interest = table.price * table.interest_earned * table.demand * table.credit_period**2 / 2
    table["order_cost"] = (1 - saving) * interest
    if not own_decay:  # the limit then pays for own stock too
        table["order_cost"] += table.own_holding_cost * table.own_capacity**2 / table.demand / 2
    else:
        table["own_holding_cost"] *= saving
    by_lemmas = twowh.solve_many(table, shortages=False)
    by_search = twowh.solve_many(table.assign(backlog_law="exponential"), shortages=False)
    assert (by_lemmas.status == "optimal").mean() > 0.9
    assert by_search.status.tolist() == by_lemmas.status.tolist()
    assert ((by_lemmas.profit - by_search.profit).abs() <= 1e-11 * table.price * table.demand).all()


def test_the_bound_exposes_a_lesser_peak(monkeypatch):
    spans, case = search.spans, CASES["two-peaks-IV-wins"]
    monkeypatch.setattr(
        search, "spans", lambda problem, region: [] if region == "IV" else spans(problem, region)
    )
    s = twowh.solve(case.p, "ipopt")
    assert (s.status, s.region, s.proven_global) == ("feasible", "III", False)
    assert s.upper_bound == near(case.profit, case.p)
    assert f"upper bound is {s.upper_bound - s.profit:.3g} higher" in s.message


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(cells, "_MOST_CELLS", 3)
    p = SEVERAL_PEAKS[0]
    s, row = twowh.solve(p, "analytic"), twowh.solve_many(p.as_dict()).iloc[0]
    assert not s.proven_global
    assert not row.proven_global
    assert s.status == "failed" or ("not proven" in s.message and s.upper_bound > s.profit)
