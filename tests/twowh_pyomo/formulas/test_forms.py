"""The forms that papers write, each against a closed form that is derived here."""

import math
import pickle

import pytest
from scipy.optimize import minimize_scalar

import twowh_pyomo as twowh
from tests.support import BASE, SOLVERS, block_model, near, solve_model

#: One warehouse with no decay or credit: the classical model.
D, A, C, S, H = 1000, 250, 10, 15, 2
CLASSICAL = twowh.Parameters.from_symbols(D=D, W=0, A=A, C=C, S=S, C11=0, C12=H, C2=3)
both = pytest.mark.parametrize("solver", SOLVERS)


def highest(profit, low, high):
    options = {"xatol": 1e-10 * high}
    return -minimize_scalar(lambda x: -profit(x), bounds=(low, high), options=options).fun


def assert_optimum(g, solver, profit, **options):
    s = twowh.solve(g, solver, **options)
    assert (s.status, s.profit) == ("optimal", near(profit, CLASSICAL, 1e-8)), s.message
    return s


def assert_block_has(g, profit, **options):
    model = block_model(g, **options)
    solve_model(model, mu_init=1e-6, bound_push=1e-8)
    s = model.item.solution()
    assert (s.status, s.profit) == ("optimal", near(profit, CLASSICAL, 1e-7)), s.message


@both
@pytest.mark.parametrize("rho", [0.2, -0.05])
def test_one_cycles_present_value_over_its_length(rho, solver):
    def profit(T):
        annuity = -math.expm1(-rho * T) / rho
        return (S * D * annuity - A - C * D * T - H * D * (T - annuity) / rho) / T

    g = twowh.FormulaItem(CLASSICAL, {"discount_rate": "r"}, {"r": rho}, objective="per_cycle")
    assert_optimum(g, solver, best := highest(profit, 0.1, 2), shortages=False)
    assert_block_has(g, best, shortages=False)


def test_the_objective_is_part_of_the_item():
    g = twowh.FormulaItem(BASE, {"discount_rate": "0.1"}, objective="per_cycle")
    assert pickle.loads(pickle.dumps(g)) == g != g.replace(objective="annuity")
    assert g.replace(price=16).objective == "per_cycle"
    assert twowh.sweep(g, price=[BASE.price])["profit"][0] == near(twowh.solve(g).profit, BASE)
    assert "objective='per_cycle'" in repr(g)
    with pytest.raises(twowh.ParameterError, match="objective must be 'annuity' or 'per_cycle'"):
        g.replace(objective="npv")
    with pytest.raises(twowh.ParameterError, match="objective='per_cycle' allows that"):
        twowh.FormulaItem(BASE, {"discount_rate": "-0.1"})


def classical(order, unit_cost=C, order_cost=A):
    return D * (S - unit_cost - order_cost / order) - H * order / 2


@both
@pytest.mark.parametrize("sign", [">=", ">"])
@pytest.mark.parametrize(("level", "cut"), [(400, 0.1), (500, 0.1), (900, 0.5), (20_000, 0.5)])
def test_an_all_units_discount(level, cut, sign, solver):
    g = twowh.FormulaItem(CLASSICAL, {"unit_cost": f"10 - {cut} * (order_quantity {sign} {level})"})
    best = max(classical(max(level, 500), C - cut), classical(500))
    assert_optimum(g, solver, best, shortages=False)


def test_an_order_at_a_break_has_its_price():
    g = twowh.FormulaItem(BASE, {"unit_cost": "unit_cost - (order_quantity >= 700)"})
    s, cheap = twowh.solve(g), BASE.replace(unit_cost=BASE.unit_cost - 1)
    assert s.profit == near(twowh.solve(cheap.replace(order_at_least=700)).profit, BASE)
    assert s.order_quantity == twowh.solve(g, "analytic").order_quantity == 700
    stock = s.own_stock + s.rented_stock
    for policy in ({"order_quantity": 700}, {"opening_stock": stock}):
        assert twowh.evaluate(g, cycle_length=s.cycle_length, **policy).profit == near(s.profit, g)
    assert twowh.evaluate(g, s.t_w, s.t_2).profit == near(s.profit, g)
    below = {"order_quantity": 699.99, "cycle_length": s.cycle_length}
    assert twowh.evaluate(g, **below).profit == near(twowh.evaluate(BASE, **below).profit, g)


INCREMENTAL = {"unit_cost": "unit_cost - max(order_quantity - 600, 0) / order_quantity"}
#: The formulas, and the profit of an order of the classical item with no shortage.
OF_SIZES = {
    "incremental": (INCREMENTAL, lambda q: classical(q, C - max(q - 600, 0) / q)),
    "freight": (
        {"order_cost": "order_cost + 9 * sqrt(order_quantity)"},
        lambda q: classical(q, C, A + 9 * math.sqrt(q)),
    ),
    # The order is 1000·T·(1 + 1/2), and the mean stock 5/9 of it.
    "demand within the cycle": (
        {"demand": "demand * (1 + t / cycle_length)"},
        lambda q: 1.5 * D * (S - C - A / q) - H * q * 5 / 9,
    ),
    # The cycle T has an order of 1000·T^0.9.
    "fresh deliveries sell": (
        {"demand": "demand * cycle_length**-0.1"},
        lambda q: ((S - C) * q - A) / (q / D) ** (1 / 0.9) - H * q / 2,
    ),
}


@both
@pytest.mark.parametrize("name", OF_SIZES)
def test_formulas_read_the_policys_own_sizes(name, solver):
    formulas, profit = OF_SIZES[name]
    g, best = (
        twowh.FormulaItem(CLASSICAL, formulas),
        max(highest(profit, *x) for x in ((9, 600), (600, 5000))),
    )
    assert_optimum(g, solver, best, shortages=False)
    assert twowh.evaluate(g, opening_stock=700).profit == near(profit(700), CLASSICAL)


@both
def test_credit_that_depends_on_the_order(solver):
    g = twowh.FormulaItem(BASE, {"credit_period": "0.3 * (order_quantity >= 600)"})
    best = twowh.solve(BASE.replace(credit_period=0.3, order_at_least=600))
    assert assert_optimum(g, solver, best.profit).region == best.region


@both
def test_a_limit_may_follow_the_cycle(solver):
    def profit(T):
        return D * (S - C) - A / T - (H * 0.9**2 + 3 * 0.1**2) * D * T / 2

    for formulas in (
        {"wait_at_most": "0.1 * cycle_length"},
        {"order_at_least": "0", "wait_at_most": "order_quantity / 10000"},
    ):
        s = assert_optimum(twowh.FormulaItem(CLASSICAL, formulas), solver, highest(profit, 0.1, 2))
        assert "wait_at_most" in s.binding_limits


def power_law(b):
    def profit(q):
        T = q ** (1 - b) / (100 * (1 - b))
        return ((S - C) * q - A) / T - H * q * (1 - b) / (2 - b)

    return highest(profit, 1, 1e5)


@both
@pytest.mark.parametrize("b", [0.05, 0.25, 0.5])
@pytest.mark.parametrize(("full", "order"), [(0, "rented"), (50, "rented"), (50, "own")])
def test_demand_as_a_power_of_the_stock(b, full, order, solver):
    p = CLASSICAL.replace(own_capacity=full, own_holding_cost=H, sell_first=order)
    g = twowh.FormulaItem(p, {"demand": "100 * stock**b"}, {"b": b})
    s = assert_optimum(g, solver, power_law(b), shortages=False)
    assert s.t_1 == pytest.approx(s.order_quantity ** (1 - b) / (100 * (1 - b)), rel=1e-7)


@both
def test_a_power_near_1_with_decay(solver):
    p = CLASSICAL.replace(rented_decay=0.08, rent_at_most=5000)
    s = twowh.solve(twowh.FormulaItem(p, {"demand": "2 * stock**0.95"}), solver, shortages=False)
    assert (s.status, s.order_quantity) == ("optimal", pytest.approx(5000))
    assert s.t_1 == pytest.approx(math.log1p(0.04 * 5000**0.05) / (0.05 * 0.08), rel=1e-7)


def capped(cap):
    """Demand is 1000 + min(stock, cap) / 2."""

    def profit(q):
        low, fast = min(q, cap), D + cap / 2
        slow_time = 2 * math.log1p(low / (2 * D))
        held = 2 * (low - D * slow_time) + (q**2 - low**2) / (2 * fast)
        return ((S - C) * q - A - H * held) / (slow_time + (q - low) / fast)

    return highest(profit, 1, 2e4)


@both
@pytest.mark.parametrize("cap", [0, 100, 500, 5000])
@pytest.mark.parametrize("full", [0, 100])
def test_a_corner_in_the_stock(cap, full, solver):
    p = CLASSICAL.replace(own_capacity=full, own_holding_cost=H)
    g = twowh.FormulaItem(p, {"demand": "demand + min(stock, cap) / 2"}, {"cap": cap})
    assert_optimum(g, solver, capped(cap), shortages=False)


@pytest.mark.parametrize(("sign", "share"), [(">=", 0.8), (">", 0), ("<", 0.2), ("<=", 1)])
def test_a_stock_that_rests_on_a_threshold(sign, share):
    p = CLASSICAL.replace(own_capacity=100)
    g = twowh.FormulaItem(p, {"running_cost": f"own_stock {sign} 100"})
    assert twowh.evaluate(g, opening_stock=500).breakdown["running"] == pytest.approx(-share)


def impatient(x):
    """The share that waits is max(1 − wait/x, 0), and a lost sale costs its margin of 0.5."""

    def profit(t_2, t_1):
        longest = min(t_2, x)
        backlog, waiting = (
            D * (longest**k / k - longest ** (k + 1) / ((k + 1) * x)) for k in (1, 2)
        )
        return (0.5 * (D * t_1 + backlog) - A - 0.2 * D * t_1**2 / 2 - 0.1 * waiting) / (t_1 + t_2)

    return highest(lambda t_2: highest(lambda t_1: profit(t_2, t_1), 0.01, 5), 0, 3)


WAITING = CLASSICAL.replace(price=C + 0.5, rented_holding_cost=0.2, backlog_cost=0.1)


@both
@pytest.mark.parametrize("x", [0.1, 1, 5])
def test_a_corner_in_the_wait(x, solver):
    g = twowh.FormulaItem(WAITING, {"backlog_fraction": "max(1 - wait / x, 0)"}, {"x": x})
    assert_optimum(g, solver, impatient(x))


@both
def test_a_shortage_longer_than_anyone_waits(solver):
    formulas = {
        "backlog_fraction": "max(1 - wait / 0.05, 0)",
        "running_cost": "1e5 * (cycle_length < 3)",
    }
    g = twowh.FormulaItem(WAITING.replace(sell_within=1), formulas)
    s = twowh.solve(g.replace(order_cost=50), solver)
    assert (s.status, s.t_2, s.backlogged_units) == ("optimal", pytest.approx(2), pytest.approx(25))
    assert "still rises" in twowh.solve(g.replace(order_cost=500), solver).message


@pytest.mark.parametrize(
    ("p", "formulas", "shortages"),
    [
        (BASE, {"unit_cost": "unit_cost - (order_quantity >= 700)"}, True),
        (BASE, {"credit_period": "0.3 * (order_quantity >= 600)"}, True),
        (BASE, INCREMENTAL, True),
        (
            BASE,
            {
                "demand": "demand * cycle_length**-0.1",
                "sell_within": "0.3 + (order_quantity > 300)",
            },
            True,
        ),
        (BASE, {"demand": "200 * stock**0.3"}, False),
        (CLASSICAL, {"demand": "200 * stock**0.3"}, False),
        (WAITING, {"backlog_fraction": "max(1 - wait / 0.5, 0)"}, True),
        (BASE, {"demand": "1000 + 2000 * exp(-((t - 1) / 0.1)**2)"}, True),
    ],
    ids=lambda x: str(x)[:50] if isinstance(x, dict) else "",
)
def test_blocks_hold_the_forms(p, formulas, shortages):
    g = twowh.FormulaItem(p, formulas)
    assert_block_has(g, twowh.solve(g, shortages=shortages).profit, shortages=shortages)


def test_a_block_refuses_a_corner_in_the_stock_by_name():
    g = twowh.FormulaItem(BASE, {"demand": "demand + min(own_stock, 50)"})
    with pytest.raises(twowh.ParameterError, match=r"cannot hold .* min, max or abs of own_stock"):
        block_model(g)


@both
def test_a_piece_whose_formula_is_out_of_range_outside_it(solver):
    formulas = {
        "order_cost": "50 + 300 * abs(cycle_length - 0.5)",
        "unit_cost": "10 - (order_quantity >= 1000)",
    }
    g, best = twowh.FormulaItem(CLASSICAL, formulas), classical(1000, C - 1, 200)
    assert_optimum(g, solver, best, shortages=False)
    assert twowh.evaluate(g, order_quantity=1000).profit == near(best, CLASSICAL)
    late = twowh.FormulaItem(BASE, {"credit_period": "min(max(order_quantity - 800, 0) / 200, 1)"})
    assert_optimum(
        late, solver, twowh.solve(BASE.replace(credit_period=1, order_at_least=1000)).profit
    )


@pytest.mark.parametrize(
    ("formulas", "decisions"),
    [
        ({"unit_cost": "unit_cost - off * (order_quantity >= large)"}, {}),
        ({"unit_cost": "unit_cost - off * (q >= large)", "order_at_least": "q"}, {"q": (1, 9999)}),
    ],
)
def test_what_a_break_is_worth(formulas, decisions):
    g = twowh.FormulaItem(CLASSICAL, formulas, {"off": 0.5, "large": 1000}, decisions)
    worth = twowh.marginal_values(g, shortages=False)
    assert (worth["large"], worth["off"]) == pytest.approx((A * D / 1000**2 - H / 2, D), rel=1e-4)


def test_two_breaks_at_one_order_leave_a_piece_that_is_a_point():
    p = CLASSICAL.replace(backlog_cost=20, rented_decay=0.3, order_multiple_of=250, order_cost=600)
    formulas = {
        "unit_cost": "10 - 0.4 * max(order_quantity - 500, 0) / order_quantity",
        "order_cost": "600 + 100 * (cycle_length < 0.5) - 50 * (order_quantity >= 500)",
    }
    g = twowh.FormulaItem(p, formulas)
    assert_optimum(g, "ipopt", twowh.solve(g, "analytic").profit)
