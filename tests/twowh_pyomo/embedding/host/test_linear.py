import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

from twowh_pyomo.embedding.host.expressions import as_linear
from twowh_pyomo.embedding.host.grouping import best_of_groups, line_numbers
from twowh_pyomo.embedding.host.linear import LinearProblem

VALUES, WEIGHTS = np.array([10, 13, 7, 8, 2]), np.array([5, 7, 4, 5, 3])


def knapsack(room, unit=1.0):
    problem = LinearProblem()
    taken = problem.add_columns(5, high=1.0, gain=VALUES * unit, is_integer=True)
    problem.add_row(taken, WEIGHTS / unit, -math.inf, room / unit)
    return problem


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_price_is_a_slope_in_any_units(unit):
    solved, more = (knapsack(room, unit).solve(math.inf, is_relaxed=True) for room in (13, 13.5))
    assert -solved.prices[0] == pytest.approx((more.value - solved.value) / (0.5 / unit))


@pytest.mark.parametrize("must_beat", [-math.inf, 20, 23.5, 24.5, 40])
def test_reduced_cost_fixing_keeps_the_bound_valid(must_beat):
    choices = np.array(list(itertools.product((0, 1), repeat=5)))
    best = (choices @ VALUES)[choices @ WEIGHTS <= 14].max()
    solved = knapsack(14).solve(math.inf, must_beat=must_beat)
    assert best - 1e-9 <= solved.bound <= max(best, must_beat) + 1e-9
    assert solved.value == pytest.approx(best) or must_beat >= best


def test_only_elastic_rows_give_way():
    problem = LinearProblem()
    x = problem.add_columns(1, gain=1.0)
    problem.add_row(x, 1.0, 5.0, math.inf, is_elastic=True)
    problem.add_row(x, 1.0, -math.inf, 3.0)
    assert problem.solve(math.inf)[1:3] == (-math.inf, None)
    assert problem.solve(math.inf, penalty=1e3).x == pytest.approx([3])


def test_a_linear_form_is_read_from_the_structure():
    m = pyo.ConcreteModel()
    m.T, m.Q, m.n = pyo.Var(), pyo.Var(), pyo.Var()
    names, known = {id(m.T): "cycle_length", id(m.Q): "Q"}, {id(m.n): np.array([1.0, 4.0])}
    form = as_linear(900 / (m.n * m.T) + (m.n - 1) * m.Q / 2 + pyo.sqrt(m.n), names, known)
    assert {name: x.tolist() for name, x in form.items()} == {
        "orders": [900, 225],
        "Q": [0, 1.5],
        None: [1, 2],
    }
    for curved in (m.Q / m.T, m.Q**2, 1 / (m.T + 1), (m.n - 1) * m.Q * m.Q):
        assert as_linear(curved, names, {id(m.n): np.array([1.0])}) is None


def test_groups():
    groups = line_numbers(np.array([[2, np.inf], [1, 0], [2, np.inf], [1, 0]]))
    assert groups[0] == groups[2] != groups[1] == groups[3]
    assert sorted(best_of_groups(groups, np.array([1, 5, 2, 5]))) == [1, 2]
    assert sorted(best_of_groups(groups, np.array([[1, 9], [5, 0], [2, 0], [5, 0]]))) == [0, 1, 2]
