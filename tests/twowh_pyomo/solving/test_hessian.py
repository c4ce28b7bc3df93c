"""Against the economic order quantity with backorders, whose Hessian is known at any policy."""

import json

import numpy as np
import pytest

import twowh_pyomo as twowh
from tests.support import BASE

D, A, KEEP, WAIT = 1300, 8, 0.225, 5
EOQ = twowh.Parameters.from_symbols(D=D, W=0, A=A, C=0, S=0, C11=KEEP, C12=KEEP, C2=WAIT)
TIMES = ["t_1", "cycle_length"]
#: Central differences are of the fourth order in a step of 4e-3, and one-sided ones of the third.
CENTRAL, ONE_SIDED = 1e-6, 1e-4


def of_cost(t_1, T):
    """Of (A + KEEP·D·t_1²/2 + WAIT·D·(T − t_1)²/2) / T."""
    both = (KEEP + WAIT) * D
    mixed = -both * t_1 / T**2
    return np.array([[both / T, mixed], [mixed, (2 * A + both * t_1**2) / T**3]])


@pytest.mark.parametrize(
    ("item", "options"),
    [
        (EOQ, {}),
        (EOQ.replace(own_capacity=100, sell_first="own"), {}),
        (EOQ.replace(own_capacity=1e6), {"partial_fill": True}),
        (twowh.FormulaItem(EOQ.replace(own_capacity=100), {"demand": "demand + 0 * t"}), {}),
    ],
)
def test_the_classical_model(item, options):
    s = twowh.solve(item, **options)
    found, expected = twowh.hessian(s, TIMES), of_cost(s.t_1, s.cycle_length)
    assert (found.measure, found.borders, found.held) == ("cost", (), {})
    assert found.matrix == pytest.approx(expected, rel=CENTRAL)
    assert found.eigenvalues == pytest.approx(np.linalg.eigvalsh(expected), rel=ONE_SIDED)
    assert found.minors == pytest.approx([expected[0, 0], np.linalg.det(expected)], rel=ONE_SIDED)
    assert abs(found.gradient).max() < ONE_SIDED * s.cost / s.cycle_length
    assert (found.is_positive_definite, found.is_negative_definite) == (True, False)

    found = twowh.hessian(s, ["t_2", "Q"], measure="profit")
    change = np.array([[-1, 1 / D], [0, 1 / D]])  # t_1 = Q/D - t_2 and T = Q/D
    assert found.matrix == pytest.approx(-change.T @ expected @ change, rel=ONE_SIDED)
    assert found.is_negative_definite


@pytest.mark.parametrize(
    ("changes", "border"),
    [
        ({"order_at_least": 500}, "the limit order_at_least"),
        ({"order_at_least": 500, "sell_within": 0.3}, "the limit sell_within"),
        ({"wait_at_most": 0.005}, "the limit wait_at_most"),
        ({"order_multiple_of": 200}, "the limit order_multiple_of"),
    ],
)
def test_on_a_limit(changes, border):
    s = twowh.solve(EOQ.replace(**changes), "analytic")
    found, change = twowh.hessian(s), np.array([[1, 0], [1, 1]])
    expected = change.T @ of_cost(s.t_1, s.cycle_length) @ change
    assert found.matrix == pytest.approx(expected, rel=ONE_SIDED, abs=ONE_SIDED * expected.max())
    assert border in found.borders and "alone does not show" in found.message


def test_a_price_break_is_not_crossed():
    formulas = {"unit_cost": "1 - 0.5 * (q >= 500)", "order_at_least": "q"}
    s = twowh.solve(twowh.FormulaItem(EOQ, formulas, decisions={"q": (1, 1000)}))
    assert s.order_quantity == pytest.approx(500)
    found = twowh.hessian(s, [*TIMES, "q"])
    expected = np.pad(of_cost(s.t_1, s.cycle_length), (0, 1))
    assert found.matrix == pytest.approx(expected, rel=ONE_SIDED, abs=1e-3)
    assert found.borders and not found.is_positive_definite


def test_a_kink_at_the_credit_period_is_not_crossed():
    p = EOQ.replace(unit_cost=10, interest_charged=0.5, credit_period=0.2, backlog_cost=0.3)
    s = twowh.solve(p, "analytic")
    assert s.cycle_length == pytest.approx(0.2)
    found, t_1, T = twowh.hessian(s, TIMES), s.t_1, 0.2
    both = (KEEP + 0.3) * D
    mixed = -both * t_1 / T**2
    before = np.array([[both / T, mixed], [mixed, (2 * A + both * t_1**2) / T**3]])
    # Past M, the backlog adds C·I_c·D·(T − t_1)(T − M)/T.
    past = before + 5 * D * np.array([[0, -1 / T], [-1 / T, 2 * t_1 / T**2]])
    assert any(found.matrix == pytest.approx(side, rel=ONE_SIDED) for side in (before, past))
    assert found.borders == ("cycle_length = credit_period",)


def test_the_fee_for_renting_is_not_crossed():
    p = EOQ.replace(own_capacity=250, rent_per_cycle=50)
    s = twowh.solve(p, "analytic", partial_fill=True)
    expected = of_cost(s.t_1, s.cycle_length)
    found = twowh.hessian(s, TIMES)
    assert found.matrix == pytest.approx(expected, rel=ONE_SIDED)
    assert found.borders == ("a full own warehouse with nothing rented",)
    found = twowh.hessian(p)
    assert (list(found.point), found.held) == (["t_2"], {"t_w": 0})
    assert found.matrix[0, 0] == pytest.approx(expected[1, 1], rel=CENTRAL)
    assert "no room to change t_w" in found.message
    with pytest.raises(twowh.TwowhError, match="no derivative by t_w"):
        twowh.hessian(p, ["t_w"])


@pytest.mark.parametrize(
    ("formula", "ends", "slopes", "bends", "border"),
    [
        ("x + 50 / x", (0.01, 1000), [0], [100 / 50**1.5], None),
        ("x + 3 * x**2", (0, 1000), [1], [6], "the low end of x"),
        ("50 / x", (1, 5), [-2], [0.8], "the high end of x"),
        ("9 + max(x - 2, 4 * (2 - x)**2 + 2 - x)", (1, 2.4), [1, -1], [0, 8], "a kink"),
    ],
)
def test_a_decision(formula, ends, slopes, bends, border):
    s = twowh.solve(twowh.FormulaItem(EOQ, {"running_cost": formula}, {}, {"x": ends}), "analytic")
    found = twowh.hessian(s)
    assert list(found.point) == ["x", "t_w", "t_2"]
    sides = [pytest.approx(side, abs=ONE_SIDED) for side in zip(slopes, bends, strict=True)]
    assert (found.gradient[0], found.matrix[0, 0]) in sides
    assert [x[: len(border)] for x in found.borders] == [border] * bool(border)


def test_no_shortage_is_a_bound_or_no_choice():
    p = EOQ.replace(lost_sale_cost=5, backlog_fraction=0.5)
    for options, names, borders in (
        ({}, ["t_w", "t_2"], ("t_2 = 0",)),
        ({"shortages": False}, ["t_w"], ()),
    ):
        found = twowh.hessian(s := twowh.solve(p, "analytic", **options))
        assert (list(found.point), found.borders) == (names, borders)
        assert found.matrix[0, 0] == pytest.approx(2 * A / s.t_1**3, rel=CENTRAL)


def test_what_has_no_optimum_is_refused():
    with pytest.raises(twowh.TwowhError, match=r"no optimal policy.*no finite optimum"):
        twowh.hessian(twowh.FormulaItem(BASE, {"demand": "demand + 0.8 * stock"}))


def test_the_command(twowh_command):
    found = twowh.hessian(twowh.load("item.toml"), TIMES)
    status, output, _ = twowh_command("hessian", "item.toml", "--over", "t_1,T", "--json")
    assert (status, json.loads(output)) == (0, json.loads(json.dumps(found.as_dict())))
    assert "need not be that of cost" in twowh.hessian(BASE, measure="cost").message
    assert twowh_command("hessian", "item.toml", "--over", "t_w,t_1")[0] == 2
