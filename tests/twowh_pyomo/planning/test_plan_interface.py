import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

import twowh_pyomo as twowh
from tests.support import BASE
from twowh_pyomo.planning import nlp
from twowh_pyomo.plots import plot_plan

SEASONAL = twowh.FormulaItem(BASE, {"demand": "demand * (1 + 0.5 * sin(2 * pi * clock))"})


def with_formulas(**formulas):
    return twowh.FormulaItem(BASE, formulas)


@pytest.fixture(scope="module")
def plan():
    return twowh.plan(BASE, 1, demand=pd.Series([100, 500, 0, 400]), starts_short=True)


def test_a_plan_is_frozen_plain_data(plan):
    assert list(plan.cycles) == [
        *("start", "opening_stock", "order_quantity", "t_w", "t_1", "t_2", "cycle_length", "profit")
    ]
    copy = pickle.loads(pickle.dumps(plan))
    assert copy == plan and "cycles" not in vars(copy)
    data = json.loads(json.dumps(plan.as_dict()))
    assert data["cycles"] == plan.cycles.to_dict("records")
    assert data["total_profit"] == plan.total_profit and not data["proven_global"]
    assert "orders=2" in repr(plan)
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.orders = 1


def test_levels_follow_the_rows(plan):
    rows = plan.cycles
    after, before = plan.levels(rows.start), plan.levels(rows.start[1:] - 1e-12)
    assert (after.own_stock + after.rented_stock).tolist() == pytest.approx(rows.opening_stock)
    assert before.backlog.tolist() == pytest.approx(
        (rows.order_quantity - rows.opening_stock)[1:].tolist(), abs=1e-6
    )
    assert rows.iloc[0][["opening_stock", "order_quantity"]].tolist() == [0, 0]
    assert plan.levels([0.1, 0.25, 0.6, 1]).demand.tolist() == [400, 2000, 0, 1600]
    with pytest.raises(twowh.ParameterError, match="from 0 to 1"):
        plan.levels([1.5])


def test_the_figure_has_the_stock_and_the_demand(plan):
    ax = plot_plan(plan, Figure().add_subplot())
    assert ax.lines[0].get_ydata().max() == pytest.approx(plan.cycles.opening_stock.max())
    assert set(ax.figure.axes[1].lines[0].get_ydata()) == {0, 400, 1600, 2000}
    with pytest.raises(twowh.ParameterError, match="needs what plan returns"):
        plot_plan(BASE)


def test_progress_names_each_stage():
    stages = []
    twowh.plan(BASE, 1, progress=stages.append)
    assert {stage.split()[0] for stage in stages} == {
        "scanning",
        "pricing",
        "refining",
        "polishing",
    }


def _block(item):
    pyo.ConcreteModel().item = twowh.TwoWarehouseBlock(parameters=item)


@pytest.mark.parametrize(
    "use",
    [
        twowh.solve,
        twowh.marginal_values,
        twowh.hessian,
        twowh.sensitivity,
        lambda item: twowh.evaluate(item, 0.1, 0.1),
        lambda item: twowh.sweep(item, price=[15, 16]),
        lambda item: twowh.alternatives(BASE, {"season": {"formulas": item.formulas}}),
        _block,
    ],
)
def test_whatever_repeats_a_cycle_refuses_the_clock(use):
    with pytest.raises(twowh.ParameterError, match=r"reads clock.*twowh\.plan"):
        use(SEASONAL)


def test_a_constant_called_clock_keeps_its_meaning():
    item = twowh.FormulaItem(BASE, {"demand": "demand * clock"}, {"clock": 2})
    doubled = twowh.evaluate(BASE.replace(demand=2 * BASE.demand), 0.1, 0.1)
    assert twowh.evaluate(item, 0.1, 0.1).profit == pytest.approx(doubled.profit)


@pytest.mark.parametrize(
    ("item", "options", "message"),
    [
        (BASE, {"horizon": 0}, "horizon must be positive, not 0"),
        (BASE, {"horizon": math.inf}, "horizon must be a finite number"),
        (BASE, {"horizon": "1 year"}, "horizon must be a finite number"),
        (BASE, {"horizon": 1e6}, "over 2,000 orders, and the limit is 2,000"),
        (BASE, {"orders": 2001}, "the limit is 2,000"),
        (BASE, {"orders": 2.5}, "orders must be a whole number"),
        (BASE, {"orders": True}, "orders must be a whole number"),
        (BASE, {"every": -1}, "every must be positive"),
        (BASE, {"every": 7}, "every, 7, is longer than the horizon"),
        (BASE, {"every": 0.25, "orders": 5}, "leaves only 4 dates"),
        (BASE, {"every": 0.25, "orders": 3, "equal_cycles": True}, "no multiple of every"),
        (BASE.replace(sell_within=0.2), {"orders": 4, "shortages": False}, "which takes 5"),
        (BASE.replace(sell_within=0.2, wait_at_most=0.1), {"every": 0.5}, "at most 0.3"),
        (BASE, {"demand": [5, -1]}, "demand in period 2 is negative"),
        (BASE, {"demand": np.array([5, np.nan])}, "period 2 must be a finite number, not nan"),
        (BASE, {"demand": [0, 0]}, "0 in every period"),
        (BASE, {"demand": []}, "demand has 0 periods"),
        (BASE, {"demand": 1000}, "must be a list"),
        (BASE, {"demand": {"jan": 1}}, "must be a list"),
        (BASE, {"starts_short": "yes"}, "starts_short must be True or False"),
        (BASE, {"partial_fill": False}, "partial_fill must be True"),
        (BASE.replace(order_multiple_of=24), {}, "cannot have order_multiple_of"),
        (with_formulas(demand="900 * (0.5 - clock)"), {}, "demand is negative at clock = 0.5"),
        (with_formulas(demand="900 * clock"), {"demand": [1]}, "has no effect"),
        (with_formulas(order_cost="demand / 4"), {"demand": [1]}, "order_cost cannot read demand"),
        (with_formulas(discount_rate="0.1 * clock"), {}, "discount_rate cannot read clock"),
        ("item.toml", {}, "expected Parameters or a FormulaItem"),
    ],
)
def test_bad_input_names_its_cause(item, options, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.plan(item, **{"horizon": 1} | options)


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        (BASE.replace(order_at_least=5000), "breaks order_at_least"),
        (with_formulas(own_decay="0.1 - clock"), "the formula for own_decay"),
    ],
)
def test_no_plan_is_said_with_its_cause(item, cause):
    plan = twowh.plan(item, 1, shortages=False)
    assert (plan.status, plan.total_profit, len(plan.cycles)) == ("failed", None, 0)
    assert cause in plan.message


def test_without_ipopt_the_plan_is_only_feasible(monkeypatch):
    best, solve_again = twowh.plan(SEASONAL, 1), nlp.solve_again

    def giving_up(model, options, **more):
        return solve_again(model, options | {"max_iter": 0}, **more)

    monkeypatch.setattr(nlp, "solve_again", giving_up)
    plan = twowh.plan(SEASONAL, 1)
    assert plan.status == "feasible" and "IPOPT did not reach" in plan.message
    assert best.total_profit - 0.01 < plan.total_profit < best.total_profit
