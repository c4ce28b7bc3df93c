"""The statements of docs/proofs.md about profit by own capacity, each on its own."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.families import family_table
from twowh_pyomo.fields import DEFAULTS, NAMES
from twowh_solvers.analytic import solve_columns
from twowh_solvers.analytic.answers import take_rows
from twowh_solvers.analytic.arithmetic import ARRAY
from twowh_solvers.analytic.pricing import stocked
from twowh_solvers.analytic.sharing.capacity_value import CapacityValue
from twowh_solvers.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # free items reach 0/0

COUNT = 60
EVERYONE = np.arange(COUNT)


@pytest.fixture(params=["typical", "near-kink", "degenerate", "outside", "round", "nearly-round"])
def sampled(request):
    """Plain items, their V, and 203 sizes of each with its values there."""
    table = family_table(request.param, COUNT, seed=9)
    p = SimpleNamespace(
        **DEFAULTS | {name: table[name].to_numpy() for name in NAMES}, is_plain=True
    )
    reach = 3 * np.sqrt(2 * p.order_cost * p.demand / (0.1 * p.price))
    curve, sizes = CapacityValue(p, reach.max(), True), np.outer(np.linspace(0, 1, 203), reach)
    values = curve.at(np.tile(EVERYONE, len(sizes)), sizes.ravel()).reshape(sizes.shape)
    return p, curve, sizes, values


def rounding(p, curve):
    return 1e-11 * (curve.scale + p.price * p.demand)


def test_the_ceiling_holds_between_and_beyond_coarse_samples(sampled):
    _, curve, sizes, values = sampled
    for share in np.linspace(0.05, 1, 20):
        curve.add(EVERYONE, share * sizes[-1])
    ceilings = np.maximum.reduceat(curve.ceilings(curve.samples, 0.1), curve.samples.starts())
    assert ((values - 0.1 * sizes).max(axis=0) <= ceilings + 1e-12 * curve.scale).all()


def test_a_size_that_matters_has_cheap_units_and_a_long_cycle(sampled):
    p, curve, sizes, values = sampled
    rows = np.tile(EVERYONE, len(sizes))
    p = take_rows(p, rows)
    p.own_capacity, dearest = sizes.ravel(), curve.scale[rows] / p.demand
    best = solve_columns(Problem(p, True, True))
    stock = stocked(p, best.plan, ARRAY)[1]
    matters = (values > values[0] + rounding(sampled[0], curve)).ravel()
    last_unit = stock.marginal + p.price * p.interest_earned * (p.credit_period - stock.t_1).clip(0)
    assert matters.any()
    assert (last_unit <= dearest * (1 + 1e-6))[matters].all()
    assert ((stock.t_1 + best.plan.t_2) * dearest >= p.order_cost / p.demand * (1 - 1e-9))[
        matters
    ].all()


@pytest.mark.parametrize("gap", [1, 10, 100])
def test_the_value_bends_no_more_than_its_curvature(sampled, gap):
    p, curve, sizes, values = sampled
    middle, width = values[gap:-gap], sizes[2 * gap]
    above_chord = middle - (values[: -2 * gap] + values[2 * gap :]) / 2
    most = curve.curvature(EVERYONE, width) * width**2 / 8
    assert not ((above_chord > most + rounding(p, curve)) & (middle >= values[0])).any()


def test_a_value_that_is_called_rising_rises(sampled):
    p, curve, _, values = sampled
    falls = (np.maximum.accumulate(values) - values > rounding(p, curve)).any(axis=0)
    assert curve._is_rising.any()
    assert not (falls & curve._is_rising).any()


def test_no_size_past_the_largest_useful_one_is_better(sampled):
    p, curve, _, _ = sampled
    rows = np.flatnonzero(curve.largest_useful < np.inf)
    shares = np.concatenate([np.linspace(0, 1, 400), np.geomspace(1, 100, 30)])
    sizes = np.outer(shares, curve.largest_useful[rows])
    values = curve.at(np.tile(rows, len(shares)), sizes.ravel()).reshape(sizes.shape)
    assert rows.size > COUNT / 2
    assert (values[400:].max(axis=0) <= values[:400].max(axis=0) + rounding(p, curve)[rows]).all()
