"""Instances and checks that several test files share."""

import csv
from pathlib import Path
from typing import NamedTuple

import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st

import twowh_pyomo as twowh
from twowh_pyomo.fields import CHOICES, FIELDS

ROOT = Path(__file__).parents[1]
SOLVERS = ("analytic", "ipopt")


class Case(NamedTuple):
    p: twowh.Parameters
    options: dict
    row: dict

    @property
    def profit(self):
        return float(self.row["profit"])


def _read_cases(name):
    with (ROOT / "tests/data" / name).open() as file:
        for row in csv.DictReader(file):
            given = {name: row[name] for name in FIELDS if row.get(name)}
            p = twowh.Parameters(**{k: x if k in CHOICES else float(x) for k, x in given.items()})
            options = {name: row[name] == "true" for name in ("shortages", "partial_fill")}
            yield row["name"], Case(p, options, row)


CASES = dict(_read_cases("reference_optima.csv"))
VARIANT_CASES = dict(_read_cases("reference_variants.csv"))
BASE = CASES["base"].p
OPTIMAL_CASES = [name for name, case in CASES.items() if case.row["status"] == "optimal"]


def near(profit, p, share=1e-9):
    """Equal to a profit within a share of the item's revenue S·D."""
    return pytest.approx(profit, rel=0, abs=share * p.price * p.demand)


def assert_same(found, expected, rel=1e-8):
    """Plain data, key for key and in the same order."""
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        if list(found) == ["columns", "index", "data"]:  # a DataFrame, whose cells need names
            found, expected = (
                x | {"data": [dict(zip(x["columns"], row, strict=True)) for row in x["data"]]}
                for x in (found, expected)
            )
        if found.get("proven_global") is True:  # a later release may prove more
            expected = expected | {"proven_global": True}
        found, expected = list(found.values()), list(expected.values())
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, rel)
    elif isinstance(expected, bool):
        assert found is expected
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=rel, abs=1e-9)
    else:
        assert found == expected


def block_model(p, **arguments):
    model = pyo.ConcreteModel()
    model.item = twowh.TwoWarehouseBlock(parameters=p, **arguments)
    model.objective = pyo.Objective(expr=model.item.profit, sense=pyo.maximize)
    return model


def solve_model(model, solver="twowh.ipopt", **options):
    results = pyo.SolverFactory(solver).solve(model, options={"tol": 1e-10, **options})
    pyo.assert_optimal_termination(results)
    return results


def _sizes(low, high, zero=True):
    sizes = st.floats(0, 1).map(lambda share: low * (high / low) ** share)
    return st.one_of(sizes, sizes, sizes, st.just(0.0)) if zero else sizes


#: Items inside and outside the paper's assumptions, with zeros wherever they are allowed.
ITEMS = st.builds(
    twowh.Parameters,
    demand=_sizes(100, 1e4, zero=False),
    own_capacity=_sizes(5, 2000),
    order_cost=_sizes(20, 2000, zero=False),
    unit_cost=_sizes(5, 20),
    price=_sizes(8, 40, zero=False),
    own_holding_cost=_sizes(0.1, 5),
    rented_holding_cost=_sizes(0.1, 5),
    backlog_cost=_sizes(0.1, 20),
    lost_sale_cost=_sizes(0.1, 10),
    interest_charged=_sizes(0.01, 0.5),
    interest_earned=_sizes(0.01, 0.3),
    credit_period=_sizes(0.01, 3),
    own_decay=_sizes(1e-4, 8),
    rented_decay=_sizes(1e-4, 8),
    backlog_fraction=st.sampled_from([1.0, 0.999, 0.97, 0.6, 0.0]),
)
