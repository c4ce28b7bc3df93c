import math
import pickle
import random

import pytest

import twowh_pyomo as twowh
from tests.support import BASE


def value_of(text, t=0.5, **constants):
    setting = twowh.FormulaItem(BASE, {"running_cost": f"0*t + ({text})"}, constants).at({})
    passed = [date <= t for date in setting.dates]
    return setting.rates(("running_cost",))(t, 3.0, 4.0, 0.0, passed)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3 * 4 - 6 / 3 / 2", 13),
        ("-2**2 + 2^3^2 + 2**-1", 508.5),
        ("1e2 + .5 + 2. + 1E-1", 102.6),
        ("exp(log(2)) * sqrt(9) + sin(pi / 2) + cos(0)", 8),
        ("min(t, 1, 0.7) + max(t, 0.6)", 1.1),
        ("stock + 10 * own_stock + 100 * rented_stock", 437),
        ("(t > 0.4) + 2 * (t < 0.4) + 4 * (0.4 <= t) + 8 * (0.1 < t < 0.6) + 16 * (t == 9)", 13),
        ("(2 * t - 0.2 > 0.7) + 2 * (1 - t > 0.7) + 4 * (min(t, 0.3) > 0.4)", 1),
        ("(t > 1) * log(t - 1)", 0),
        ("3 × 2 − t", 5.5),
        ("abs(t - 2) + abs(-3) + abs(t)", 5),
        ("demand / order_cost", BASE.demand / BASE.order_cost),
    ],
)
def test_values(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_a_name_means_its_formula_but_in_that_formula():
    g = twowh.FormulaItem(BASE, {"unit_cost": "unit_cost + 1", "price": "2 * unit_cost"})
    assert g.at({}).p.price == 2 * (BASE.unit_cost + 1)


def test_a_date_counts_once_however_it_is_written():
    formulas = {"demand": "demand + (t > N) + (N < t) + min(t, N)", "price": "9 + (t - N >= 0)"}
    assert twowh.FormulaItem(BASE, formulas, {"N": 0.3}).at({}).dates == [BASE.credit_period, 0.3]


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"demand": "1 + 2t"}, r"demand: at character 6: .*write 2\*t"),
        ({"demand": "demand * pric"}, "character 10: 'pric' is not known; did you mean 'price'"),
        ({"demand": "D"}, "did you mean 'demand'"),
        ({"demand": "(1 + t"}, r"character 7: the formula ends where '\)'"),
        ({"demand": "9 if t < 1 else 5"}, "a comparison is 1 or 0"),
        ({"demand": "ceil(t)"}, "a comparison for each step"),
        ({"demand": "e**-t"}, r"write exp\(x\)"),
        ({"demand": "ln(t)"}, "did you mean 'log'"),
        ({"demand": "min(t)"}, "two or more"),
        ({"demand": ""}, "the formula ends"),
        ({"demand": "1 / 0"}, "has no value"),
        ({"demand": "__import__('os').getcwd()"}, "none of the functions"),
        ({"demand": "t.real"}, "there is '.'"),
        ({"demand": "1 + (stock > 5 * t)"}, "cannot hold both t and stock"),
        ({"demand": "min(sqrt(stock), 5)"}, "straight in stock"),
        ({"demand": "demand * backlog_fraction", "backlog_fraction": "wait < 1"}, "on wait, which"),
        ({"order_cost": "order_cost + Q"}, "for the policy's own, write order_quantity"),
        ({"demand": "|t - 1|"}, r"write abs\(...\)"),
        ({"demand": "1 + (t**2 > 5)"}, "straight in t"),
        ({"order_cost": "1 + t"}, "order_cost cannot depend on t"),
        ({"price": "9 + t", "unit_cost": "price / 2"}, "on t, which price does"),
        ({"price": "demand", "demand": "price"}, "circle: demand uses price uses demand"),
        ({"demnd": "1"}, "did you mean 'demand'"),
        ({"sell_first": "1"}, "no number"),
        ({"order_cost": "-1"}, "the formula for order_cost, '-1', must be above 0"),
        ({"demand": "9 * stock"}, "the shelf would never be empty"),
        ({"demand": "1+" * 10**6 + "1"}, "the limit is 1,000"),
        ({"demand": "(" * 99 + "1" + ")" * 99}, "nests over 30"),
        ({"demand": "+".join(f"(t>{k})" for k in range(9))}, "over 8 dates"),
    ],
    ids=lambda given: str(given)[:40],
)
def test_refusals(formulas, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.FormulaItem(BASE, formulas)


@pytest.mark.parametrize(
    ("constants", "decisions", "message"),
    [
        ({"t": 1}, {}, "'t' is taken"),
        ({"x": math.nan}, {}, "finite number"),
        ({"x": 1}, {"x": (0, 1)}, "both a constant and a decision"),
        ({}, {"x": (2, 1)}, "low end above"),
        ({}, {"x": (0, math.inf)}, "two numbers"),
        ({}, {"price": (-1, 1)}, "each end of the decision price"),
        ({}, {f"x{k}": (0, 1) for k in range(7)}, "the limit is 6"),
    ],
)
def test_bad_constants_and_decisions(constants, decisions, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.FormulaItem(BASE, {}, constants, decisions)


def test_what_is_unused_is_said():
    with pytest.warns(UserWarning, match="is not used by any formula") as said:
        twowh.FormulaItem(BASE, {}, {"a": 1}, {"b": (0, 1)})
    assert [str(x.message).split(" is")[0] for x in said] == [
        "the constant 'a'",
        "the decision 'b'",
    ]


def test_replace_and_pickle():
    g = twowh.FormulaItem(BASE, {"demand": "a - price"}, {"a": 900}, {"price": (10, 20)})
    assert g.replace(a=800, A=5).decisions == {"price": (10, 20)}
    assert g.replace(price=12).decisions == {"price": (12, 12)}
    assert pickle.loads(pickle.dumps(g)) == g != g.replace(a=800)
    with pytest.raises(twowh.ParameterError, match="demand has no effect"):
        g.replace(demand=5)


def test_any_text_is_read_or_refused():
    rng, read = random.Random(0), 0
    words = [*"()(),+-*/^<>=.t0129e ", "**", "<=", "min(", "exp(", "stock", "1e999", "α", "\0", "²"]
    for _ in range(20_000):
        text = "".join(rng.choices(words, k=rng.randint(1, 9)))
        try:
            twowh.FormulaItem(BASE, {"running_cost": text})
            read += 1
        except twowh.ParameterError as error:
            assert "running_cost" in str(error)
    assert read > 500


def test_random_formulas_have_the_value_that_python_gives_them():
    rng = random.Random(1)

    def drawn(depth):
        if not depth:
            date = rng.choice([0.25, 0.75])
            return rng.choice(
                [("t", 0.5), ("0", 0), ("1", 1), ("2.5", 2.5), (f"(t > {date})", date < 0.5)]
            )
        (a, x), (b, y) = drawn(depth - 1), drawn(rng.randrange(depth))
        return rng.choice(
            [
                *((f"({a} + {b})", x + y), (f"({a} - {b})", x - y), (f"{a} * {b}", x * y)),
                *((f"(-{a})", -x), (f"{a} / (1 + ({b})^2)", x / (1 + y * y))),
                (f"sin({a})", math.sin(x)),
            ]
        )

    for text, expected in (drawn(4) for _ in range(300)):
        assert value_of(f"1000 + {text}") == pytest.approx(1000 + expected, abs=1e-11), text


@pytest.mark.parametrize(("symbol", "field"), [("S", "price"), ("C11", "own_holding_cost")])
def test_a_decision_with_a_fields_symbol_is_said_not_to_set_it(symbol, field):
    formulas, decisions = {"demand": f"4000 - 200 * {symbol}"}, {symbol: (10, 19)}
    with pytest.warns(UserWarning, match=f"does not set {field}"):
        twowh.FormulaItem(BASE, formulas, {}, decisions)
    assert twowh.FormulaItem(BASE, formulas | {field: symbol}, {}, decisions).unused() == []


def test_a_decision_has_no_sensitivity():
    with pytest.raises(twowh.ParameterError, match="price is a decision"):
        twowh.sensitivity(twowh.FormulaItem(BASE, {}, {}, {"price": (12, 19)}), parameters="price")


@pytest.mark.parametrize(("name", "section"), [("discount_rate", "formulas"), ("lead_time", "unc")])
def test_a_name_of_another_section_is_sent_there(name, section):
    with pytest.raises(twowh.ParameterError, match=rf"it belongs in \[{section}"):
        BASE.replace(**{name: 0.1})
