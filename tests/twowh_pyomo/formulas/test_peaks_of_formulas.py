"""No lesser peak is marked optimal: each kind, against a witness or the closed forms."""

import json
import math
import re

import pytest

import twowh_pyomo as twowh
from benchmarks.peaks.dense import dense_search
from benchmarks.peaks.family import hard_mixture
from benchmarks.peaks.measure import NOT_BEATEN, solved, verdict_on, widened
from tests.support import BASE, SOLVERS, near
from twowh_pyomo.cli import main
from twowh_pyomo.models.collocation import array_stock
from twowh_pyomo.solving.formulas.by_ipopt import IpoptEvaluator

both = pytest.mark.parametrize("solver", SOLVERS)
#: A paper that minimises cost, with one warehouse and no credit.
COSTS = BASE.replace(
    own_capacity=0, interest_charged=0, interest_earned=0, credit_period=0, price=10
)


def plain(**changes):
    return twowh.solve(BASE.replace(**changes), "analytic").profit


def assert_best(s, profit):
    assert (s.status, s.profit) == ("optimal", near(profit, BASE, 1e-8)), s.message


@both
@pytest.mark.parametrize("most", [1000, 1e5, 1e9])
def test_a_break_in_a_decision_whatever_its_range(most, solver):
    formulas = {"unit_cost": "unit_cost - 0.5 * (q >= 500)", "order_at_least": "q"}
    s = twowh.solve(twowh.FormulaItem(BASE, formulas, decisions={"q": (1, most)}), solver)
    assert_best(s, plain(unit_cost=9.5, order_at_least=500))
    assert [peak.profit for peak in s.peaks] == [s.profit, near(plain(), BASE)]


@both
@pytest.mark.parametrize("window", ["70.001 < x < 70.002", "x == 70", "abs(x - 70) <= 0.001"])
def test_a_piece_far_narrower_than_a_step(window, solver):
    g = twowh.FormulaItem(BASE, {"order_cost": f"250 - 100 * ({window})"}, {}, {"x": (0, 999)})
    assert_best(twowh.solve(g, solver), plain(order_cost=150))


@both
def test_a_piece_whose_best_price_is_far_from_that_of_the_other(solver):
    formulas = {"demand": "(z < 1) * (4000 - 200 * price) + (z >= 1) * max(500 - 5 * price, 0.01)"}
    g = twowh.FormulaItem(BASE, formulas, decisions={"z": (0, 1), "price": (10, 100)})
    alone = twowh.FormulaItem(BASE, {"demand": "500 - 5 * price"}, decisions={"price": (40, 70)})
    assert_best(twowh.solve(g, solver), twowh.solve(alone).profit)


@both
@pytest.mark.parametrize("demand", ["4000 - 200 * price", "1000 * exp(3 - price / 5)"])
@pytest.mark.parametrize("ends", [(1, 100), (0, 1e4), (0.01, 1e9)])
def test_a_wider_range_is_no_worse(demand, ends, solver):
    g = twowh.FormulaItem(BASE, {"price": "asked", "demand": demand}, {}, {"asked": (10, 19)})
    assert_best(twowh.solve(g.replace(asked=ends), solver), twowh.solve(g).profit)


@pytest.mark.parametrize("latest", [1, 365])
def test_a_markdown_date_is_placed_within_the_cycle(latest):
    formulas = {
        "price": "price * (1 - cut * (t > x))",
        "demand": "4000 * exp(-t / 2) - 200 * price",
    }
    g = twowh.FormulaItem(
        BASE, formulas, {}, {"price": (10, 20), "cut": (0, 0.5), "x": (0, latest)}
    )
    s, held = twowh.solve(g), twowh.solve(g.replace(x=0.1))
    assert s.status == "optimal"
    assert s.profit >= held.profit > twowh.solve(g.replace(x=0)).profit + 5


@both
@pytest.mark.parametrize(("width", "height"), [(0.1, 2000), (0.02, 10_000)])
def test_a_season_gives_a_second_peak_in_the_cycle(width, height, solver):
    g = twowh.FormulaItem(BASE, {"demand": f"1000 + {height} * exp(-((t - 1) / {width})**2)"})
    s = twowh.solve(g, solver)
    assert s.status == "optimal"
    assert s.profit >= twowh.evaluate(g, t_w=0.85, t_2=0.05 + width).profit > plain()
    assert [peak.profit for peak in s.peaks] == [s.profit, near(plain(), BASE, 1e-8)]


@both
def test_a_smooth_item_has_one_peak(solver):
    g = twowh.FormulaItem(BASE, {"demand": "4000 - 200 * price"}, decisions={"price": (10, 19)})
    s = twowh.solve(g, solver)
    assert s.peaks == (s.policy,)
    assert "range" not in s.message


@both
@pytest.mark.parametrize("sign", ["+", "-"])
def test_a_root_of_a_decision_at_0(sign, solver):
    formulas = {"demand": f"demand {sign} 4 * sqrt(spend)", "running_cost": "spend"}
    s = twowh.solve(twowh.FormulaItem(BASE, formulas, decisions={"spend": (0, 1e4)}), solver)
    smooth = {"demand": f"demand {sign} 4 * root", "running_cost": "root**2"}
    assert_best(s, twowh.solve(twowh.FormulaItem(BASE, smooth, {}, {"root": (0, 100)})).profit)
    assert ("spend is at the low end of its range, 0" in s.message) == (sign == "-")


@both
def test_the_end_of_a_range_is_said(solver):
    g = twowh.FormulaItem(BASE, {"demand": "4800 - 200 * price"}, decisions={"price": (10, 16)})
    assert "price is at the high end of its range, 16" in twowh.solve(g, solver).message


@both
@pytest.mark.parametrize("full", [0, 100])
def test_a_loss_that_fading_demand_spreads_over_all_time(full, solver):
    g = twowh.FormulaItem(COSTS.replace(own_capacity=full), {"demand": "demand * exp(-0.3 * t)"})
    s = twowh.solve(g, solver, shortages=False)
    assert s.status == "feasible"
    assert "still rises" in s.message
    assert "sell_within bounds it" in s.message
    assert_best(twowh.solve(g.replace(sell_within=2), solver, False), s.peaks[0].profit)


@both
@pytest.mark.parametrize("full", [0, 100])
def test_stock_that_lasts_just_as_long_as_demand_does(full, solver):
    p = COSTS.replace(price=0, own_decay=0, rented_decay=0, own_holding_cost=1, own_capacity=full)
    s = twowh.solve(twowh.FormulaItem(p, {"demand": "demand * (1 - t / 2)"}), solver, False)
    assert_best(s, -(250 + 10 * 1000 + 2000 / 3) / 2)  # all 1,000 units, whose area is 2000/3
    assert s.t_1 == pytest.approx(2)


def test_money_that_grows_makes_a_very_long_cycle_win_at_another_price():
    formulas = {"demand": "demand * (price / 15)**-3", "discount_rate": "-0.02"}
    g = twowh.FormulaItem(BASE, formulas, {}, {"price": (10, 1000)}, objective="per_cycle")
    s = twowh.solve(g)
    assert (s.status, "still rises" in s.message) == ("feasible", True)
    assert_best(twowh.solve(g.replace(price=(10, 30))), s.peaks[0].profit)


@both
@pytest.mark.parametrize(
    ("formulas", "said"),
    [
        ({"demand": "log(t - 2)"}, r"demand, 'log\(t - 2\)', has no value, at t = .*log\(-2\)"),
        ({"price": "1 / (0 * stock)"}, "price, .* at stock = 100: it divides 1 by 0"),
        ({"own_decay": "t - 1"}, "own_decay, 't - 1', must be at least 0, not -1, at t = 0"),
        ({"order_cost": "sqrt(-order_quantity)"}, r"at order_quantity = .*: it takes sqrt\(-"),
    ],
)
def test_a_formula_that_fails_is_named_with_its_values_and_the_cause(formulas, said, solver):
    g = twowh.FormulaItem(BASE, formulas)
    s = twowh.solve(g, solver)
    assert (s.status, s.peaks) == ("failed", ())
    assert re.search(said, s.message), s.message
    with pytest.raises(twowh.ParameterError, match=said):
        twowh.evaluate(g, opening_stock=100)


@pytest.mark.parametrize(("symbol", "size"), [("T", "cycle_length"), ("Q", "order_quantity")])
def test_a_decision_with_the_symbol_of_a_size_is_said_not_to_be_it(symbol, size):
    with pytest.warns(UserWarning, match=f"is not the policy's {size}"):
        twowh.FormulaItem(BASE, {"order_cost": f"250 * {symbol}"}, {}, {symbol: (1, math.e)})


@pytest.mark.parametrize("instance", [481, 794])
def test_hard_mixtures_against_the_dense_search(instance):
    """A peak far beyond the classical cycle, and packs that equal the own capacity."""
    case = hard_mixture(instance, seed=0)
    assert verdict_on(solved(case), dense_search(case)) == NOT_BEATEN


def test_a_markdown_as_stock_runs_out_where_only_packs_force_a_shortage():
    """The dense search's best. A markdown in the middle of the cycle is a peak 1.44 lower."""
    assert solved(hard_mixture(520, seed=1))[:2] == ("optimal", pytest.approx(20324.48037))


def test_a_wide_range_on_which_ipopt_first_diverges():
    case = hard_mixture(536, seed=1)
    assert solved(widened(case))[:2] == ("optimal", pytest.approx(solved(case).profit, rel=1e-9))


def test_pieces_that_tie_do_not_end_a_walk_short_of_its_peak():
    """Three borders meet on the way. The peak that the narrow ranges give is past a fourth."""
    assert solved(widened(hard_mixture(67, seed=2)))[:2] == ("optimal", pytest.approx(30006.57936))


def test_ipopt_is_not_believed_that_a_sequence_with_a_known_policy_has_none():
    """The dense search's best."""
    assert solved(hard_mixture(453, seed=2))[:2] == ("optimal", pytest.approx(1499.191803))


def test_wide_ranges_whose_grid_has_no_policy_that_meets_the_limits():
    """The dense search's best, in the narrow ranges."""
    assert solved(widened(hard_mixture(635, seed=2)))[:2] == ("optimal", pytest.approx(17697.16533))


def test_a_top_that_leads_is_climbed_although_a_climb_near_it_has_failed():
    """The dense search's best. Spending has a peak at each end of its range."""
    assert solved(hard_mixture(984, seed=2))[:2] == ("optimal", pytest.approx(73022.00044))


@pytest.mark.parametrize("partial_fill", [False, True])
@pytest.mark.parametrize(
    ("demand", "profit"),
    [
        ("demand * (1 + 0.48 * min(stock, 117) / 117)", 27184.87695),
        ("demand * (1 + 3 * stock / 117)", 98241.47766),
        ("demand * (1 + 30 * own_stock / 117)", 388833.7537),
    ],
)
def test_demand_that_rises_steeply_with_the_stock(demand, profit, partial_fill):
    """The dense search's best."""
    changes = {"formulas": {"demand": demand}, "constants": {}, "partial_fill": partial_fill}
    assert solved(hard_mixture(187, seed=3) | changes)[:2] == ("optimal", pytest.approx(profit))


def test_renting_gets_a_start_although_none_of_its_scan_has_settled(monkeypatch):
    monkeypatch.setattr(array_stock, "_MOST_ITERATIONS", 3)
    case = hard_mixture(187, seed=3) | {"partial_fill": True}
    assert solved(case)[:2] == ("optimal", pytest.approx(27142.22566))


def test_a_power_of_the_stock_that_runs_out_just_after_a_knot_of_a_season():
    """The dense search's best."""
    assert solved(hard_mixture(408, seed=3))[:2] == ("optimal", pytest.approx(176949.7174))


def test_packs_next_to_a_peak_that_has_not_settled_are_not_called_optimal(monkeypatch):
    climb = IpoptEvaluator.climb

    def unsettled_without_packs(self, piece, start, effort):
        peak, end = climb(self, piece, start, effort)
        return peak._replace(doubt="Unsettled.") if peak and not piece.packs else peak, end

    monkeypatch.setattr(IpoptEvaluator, "climb", unsettled_without_packs)
    assert solved(hard_mixture(408, seed=3)).status == "feasible"


@pytest.mark.parametrize(
    ("instance", "constants", "profit"),
    [
        (91, {"pull": 1.782, "off1": 2.4}, 96843.17939),
        (145, {"pull": 3.036, "trend": 9.0, "off1": 2.172, "off2": 1.71}, 103993.0735),
        (388, {"pull": 1.454}, 16159.20483),
    ],
)
def test_demand_that_rises_steeply_up_to_a_full_shelf(instance, constants, profit):
    """The dense search's best."""
    case = hard_mixture(instance, seed=4)
    case["constants"] |= constants
    assert solved(case)[:2] == ("optimal", pytest.approx(profit))


def test_a_limit_that_falls_just_before_a_date():
    """The most that may be rented is sold just before decay starts. The dense search's best."""
    case = hard_mixture(339, seed=4)
    case["constants"] |= {"off1": 0.3111, "off2": 0.6414}
    assert solved(case)[:2] == ("optimal", pytest.approx(13821.87984))


def test_the_command_lists_the_other_peaks(tmp_path, capsys):
    g = twowh.FormulaItem(BASE, {"unit_cost": "unit_cost - 0.5 * (order_quantity >= 600)"})
    (path := tmp_path / "item.json").write_text(json.dumps(g.as_dict()))
    assert main(["solve", str(path)]) == 0
    assert re.search(rf"Other local optima:\n.*\n.* {plain():,.2f}\n", capsys.readouterr().out)
    main(["solve", str(path), "--json"])
    orders = [peak["order_quantity"] for peak in json.loads(capsys.readouterr().out)["peaks"]]
    assert orders == [600, pytest.approx(twowh.solve(BASE).order_quantity)]


def test_a_price_at_which_own_stock_mostly_decays_is_still_scanned():
    assert solved(hard_mixture(600, seed=0)).status == "feasible"


@both
def test_a_wide_range_that_starts_where_its_formula_has_no_value(solver):
    formulas = {"order_cost": "50 + 5000 / spend", "running_cost": "spend"}
    g = twowh.FormulaItem(BASE, formulas, decisions={"spend": (10, 400)})
    assert_best(twowh.solve(g.replace(spend=(0, 1e7)), solver), twowh.solve(g).profit)


def test_a_trace_of_rented_stock_is_no_stock_that_never_sells():
    g = twowh.FormulaItem(BASE, {"demand": "6000 * min(t, 0.15)"})
    full, more = (twowh.evaluate(g, opening_stock=100 + x).profit for x in (0, 1e-12))
    assert more == near(full, BASE)
