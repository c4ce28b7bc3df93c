import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import twowh_pyomo as twowh
from benchmarks.families import FAMILIES, family_items, family_table
from tests.support import BASE, CASES, ROOT, SOLVERS, near
from twowh_solvers.analytic import BATCH


@pytest.mark.parametrize("options", [{}, {"shortages": False}, {"partial_fill": True}])
@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_solve(family, options):
    table = family_table(family, 120 if family == "degenerate" else 40, seed=5)
    solved = twowh.solve_many(table, **options)
    for p, row in zip(family_items(family, len(table), 5), solved.itertuples(), strict=True):
        s = twowh.solve(p, "analytic", **options)
        assert (row.status, row.proven_global) == (s.status, s.proven_global)
        if s.profit is not None:
            assert row.profit == near(s.profit, p, 1e-12)
        if s.policy:
            assert row.region == s.region
            assert row.order_quantity == pytest.approx(s.order_quantity, rel=1e-7)
        else:
            assert row.message == s.message


def test_reference_file_solves_as_it_is():
    solved = twowh.solve_many(pd.read_csv(ROOT / "tests/data/reference_optima.csv"))
    assert solved.name.tolist() == list(CASES)
    assert solved.status.tolist() == solved.input_status.tolist()
    assert (
        (solved.profit - solved.input_profit).abs() <= 1e-9 * solved.price * solved.demand
    ).all()


WITHOUT_LIMITS = [family for family in FAMILIES if not family.endswith(("limits", "round"))]


def test_arrays_are_not_solved_row_by_row(monkeypatch):
    monkeypatch.setattr("twowh_pyomo.tables.rows.solve_problem", None)
    table = pd.concat([family_table(f, 200, seed=1) for f in WITHOUT_LIMITS])
    assert set(twowh.solve_many(table).status) == {"optimal", "no_finite_optimum"}


def test_a_row_that_is_solved_early_is_not_moved_by_the_others(monkeypatch):
    monkeypatch.setattr("twowh_pyomo.tables.rows.solve_problem", None)
    table = family_table("typical", 100_000, seed=2)
    table.loc[::10, ["own_decay", "rented_decay"]] = 0.0  # G is then a parabola: one step solves it
    times = ["t_w", "t_2"]
    alone, mixed = twowh.solve_many(table[::10]), twowh.solve_many(table)[::10]
    pd.testing.assert_frame_equal(mixed[times], alone[times], rtol=1e-12, atol=0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_bad_rows_cost_the_others_nothing(solver):
    prices = [15, -1, "dear", True, None, np.nan, 15]
    table = pd.DataFrame({"code": "007", **BASE.as_dict(), "price": prices}, index=list("zyxwvuz"))
    before = table.copy()
    solved = twowh.solve_many(table, solver)
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(solved[table.columns], before)
    assert solved.status.tolist() == ["optimal", *["invalid"] * 5, "optimal"]
    assert solved.message.iloc[1:6].str.startswith("price must be").all()
    assert solved.profit.iloc[1:6].isna().all()
    assert solved.profit.iloc[6] == near(CASES["base"].profit, BASE)


def test_a_row_beyond_floating_point_fails_alone():
    solved = twowh.solve_many({**BASE.as_dict(), "demand": [1e300, 1000], "price": [1e300, 15]})
    assert solved.status.tolist() == ["failed", "optimal"]


def test_order_survives_several_batches():
    prices = np.random.default_rng(0).uniform(12, 20, BATCH + 7)
    solved = twowh.solve_many({**BASE.as_dict(), "price": prices})
    assert (np.argsort(solved.profit.to_numpy()) == np.argsort(prices)).all()


def test_empty_table_gives_empty_results():
    assert twowh.solve_many({**BASE.as_dict(), "price": []}).profit.tolist() == []


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"credit_perid": 1}, "looks like credit_period"),
        ({"S": 1}, "price is given twice"),
        ({"price": [1, 2], "demand": [1, 2, 3]}, "differ in length"),
    ],
)
def test_unclear_table_is_refused(extra, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.solve_many({**BASE.as_dict(), **extra})


def test_keep_passes_a_lookalike_through():
    assert twowh.solve_many({**BASE.as_dict(), "prices": "x"}, keep=["prices"]).prices[0] == "x"


def _check_executor(executor):
    table = family_table("typical", 20, seed=2)
    for solver in SOLVERS:
        expected = twowh.solve_many(table, solver)
        pd.testing.assert_frame_equal(twowh.solve_many(table, solver, executor), expected)


def test_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        _check_executor(pool)


def test_dask_cluster():
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, **on_loopback) as c, Client(c) as client:
        _check_executor(client.get_executor())
