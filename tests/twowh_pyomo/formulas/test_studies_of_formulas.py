import pickle

import pytest
from matplotlib.figure import Figure

import twowh_pyomo as twowh
from tests.support import BASE, SOLVERS, near
from twowh_pyomo import plots

ITEM = twowh.FormulaItem(
    BASE,
    {"demand": "demand * (price / 15)**-e + pull * stock", "discount_rate": "rho"},
    {"e": 3, "pull": 0.05, "rho": 0.1},
    {"price": (10, 25)},
)


@pytest.fixture(scope="module")
def best():
    return twowh.solve(ITEM)


def profit(**changes):
    return twowh.solve(ITEM.replace(**changes)).profit


def test_evaluate_gives_the_optimum_back_in_each_form(best):
    for stated in (
        {"t_w": best.t_w, "t_2": best.t_2},
        {"opening_stock": best.own_stock + best.rented_stock, "cycle_length": best.cycle_length},
        {"order_quantity": best.order_quantity, "cycle_length": best.cycle_length},
    ):
        policy = twowh.evaluate(ITEM, **stated, decisions=best.decisions)
        assert policy.profit == near(best.profit, BASE)
        assert sum(policy.breakdown.values()) == pytest.approx(policy.profit)
    assert pickle.loads(pickle.dumps(best)) == best


@pytest.mark.parametrize(
    ("decisions", "message"),
    [(None, "price needs a value"), ({"price": 9}, "from 10 to 25"), ({"x": 1}, "none of the")],
)
def test_evaluate_needs_the_decisions(decisions, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.evaluate(ITEM, opening_stock=400, decisions=decisions)


def test_marginal_values_match_whole_solves():
    slopes = twowh.marginal_values(ITEM)
    assert list(slopes) == list(ITEM.sizes())
    for name, level in ITEM.sizes().items():
        up, down = (profit(**{name: level * (1 + step)}) for step in (1e-3, -1e-3))
        assert slopes[name] == pytest.approx((up - down) / (2e-3 * level), rel=1e-3), name


@pytest.mark.parametrize("solver", SOLVERS)
def test_marginal_values_match_the_closed_forms(solver):
    slopes = twowh.marginal_values(twowh.FormulaItem(BASE, {"demand": "demand + 0*t"}), solver)
    assert slopes == pytest.approx(twowh.marginal_values(BASE), rel=1e-4)


def test_each_study_row_is_a_whole_solve(best):
    swept = twowh.sweep(ITEM, e=[3, 4], credit_period=[0])
    assert swept.profit.tolist() == [near(profit(e=e, credit_period=0), BASE) for e in (3, 4)]
    assert swept.price.nunique() == 2
    assert twowh.format_table(swept).split()[:4] == ["e", "credit_period", "region", "price"]
    assert "IPOPT" in swept.message[0]

    table = twowh.sensitivity(ITEM, [0.1, -2], ["pull", "order_cost"])
    assert table.attrs["base_profit"] == near(best.profit, BASE)
    assert table.profit[0] == near(profit(pull=0.055), BASE)
    assert table.status.tolist() == ["optimal", "optimal", "optimal", "invalid"]
    assert "price" in twowh.format_table(table, "markdown")

    choices = twowh.alternatives(ITEM, {"same": {}, "keen": {"e": 4}, "set": {"price": 15}})
    assert choices.profit.tolist() == [
        near(x, BASE) for x in (best.profit, profit(e=4), profit(price=15))
    ]
    assert choices.cost_of_ignoring["same"] == near(0, BASE)
    assert choices.cost_of_ignoring["keen"] > 1
    spending = twowh.FormulaItem(BASE, {"running_cost": "spend"}, {}, {"spend": (0, 1)})
    assert "spend" in twowh.format_table(twowh.alternatives(spending, {"same": {}}))


def test_the_cycle_is_drawn_from_its_own_equations(best):
    lines = plots.plot_cycle(best, Figure().subplots()).get_lines()
    rented = next(line for line in lines if "rented" in line.get_label())
    assert max(rented.get_ydata()) == pytest.approx(best.rented_stock, rel=1e-3)
    assert plots.plot_profit(best, Figure().subplots()).collections
    assert plots.plot_sweep(twowh.sweep(ITEM, e=[3, 4]), Figure().subplots()).get_xlabel() == "e"
    assert plots.plot_tornado(twowh.sensitivity(ITEM, [0.1], ["e"]), Figure().subplots()).patches


@pytest.mark.parametrize(
    "call",
    [
        lambda: twowh.region_model(ITEM, "I"),
        lambda: twowh.allocate({"a": ITEM}, 100),
        lambda: twowh.solve_many(ITEM.as_dict()),
    ],
)
def test_what_needs_the_closed_forms_refuses(call):
    with pytest.raises(twowh.ParameterError, match="does not support an item with formulas"):
        call()
