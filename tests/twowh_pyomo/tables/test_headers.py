import pytest

import twowh_pyomo as twowh
from tests.support import BASE
from twowh_pyomo.tables.headers import match_headers
from twowh_pyomo.tables.rows import RESULT_COLUMNS


def match(*headers):
    return match_headers(headers, (), "keep {}")[:2]


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (" Own  Holding-Cost ", "own_holding_cost"),
        ("C₁₁", "own_holding_cost"),
        ("c_12", "rented_holding_cost"),
        ("α", "own_decay"),
        ("ｄｅｍａｎｄ", "demand"),
        ("Demand (D)", "demand"),
        ("I_d", "interest_earned"),
        ("Partial fill", "partial_fill"),
    ],
)
def test_spellings(header, name):
    assert match(header) == ({name: 0}, [])


@pytest.mark.parametrize(
    "header",
    [
        *("credit_peroid", "credit", "Credit period (days)", "credit days", "M (days)", "decay"),
        *("alpah", "interest rate", "interest_paid", "lost sales", "backlog rate", "C_13"),
        *("own_deterioration", "partial_fil", "shortage"),
        *("interest_charged (%)", "Own decay %", "Ic %", "δ [%]"),
    ],
)
def test_lookalikes_are_refused(header):
    assert "looks like" in match(header)[1][0]


@pytest.mark.parametrize(
    "header", ["id", "ID", "sku", "name", "unit", "notes", "order_no", "", 7, *RESULT_COLUMNS]
)
def test_other_columns_pass(header):
    assert match("price", "backlog_cost", header) == ({"price": 0, "backlog_cost": 1}, [])


def test_id_is_a_rate_only_beside_its_twin():
    assert match("Ic", "Id") == ({"interest_charged": 0, "interest_earned": 1}, [])
    assert match("ID", "Ic", "Id") == ({"interest_charged": 1, "interest_earned": 2}, [])
    assert match("id", "Ic", "I_d") == ({"interest_charged": 1, "interest_earned": 2}, [])
    assert match("Id", "price") == ({"price": 1}, [])
    for headers in (("ID", "IC"), ("Id", "D"), ("sku", "Id")):
        assert "looks like interest_earned" in match(*headers)[1][0]


@pytest.mark.parametrize("header", ["kappa", "κ", "Discount rate", "running_cost"])
def test_a_column_that_is_a_field_elsewhere_is_said_not_to_be_read(header):
    with pytest.warns(UserWarning, match=f"'{header}' is not read"):
        solved = twowh.solve_many({**BASE.as_dict(), header: [20]})
    assert solved.profit[0] == pytest.approx(twowh.solve(BASE, "analytic").profit)
