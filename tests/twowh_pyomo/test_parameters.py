import dataclasses
import math
import pickle
import re

import numpy as np
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, ROOT
from twowh_pyomo.fields import DEFAULTS, EXTRAS, FIELD_TABLE, FIELDS, NAMES


@pytest.mark.parametrize("bad", [-1, math.nan, math.inf, True, np.True_, "3", None, 1j, 10**400])
def test_bad_value_is_refused_by_name(bad):
    with pytest.raises(twowh.ParameterError, match=r"^price must be"):
        BASE.replace(price=bad)


def test_every_bad_field_is_named_at_once():
    values = {**BASE.as_dict(), "demand": 0, "order_cost": 0, "backlog_fraction": 1.1, "prise": 1}
    del values["price"]
    with pytest.raises(ValueError) as caught:
        twowh.Parameters(**values)
    assert isinstance(caught.value, twowh.TwowhError)
    assert str(caught.value).split("\n") == [
        "'prise' is not a parameter; did you mean 'price'?",
        "demand must be above 0, not 0",
        "order_cost must be above 0, not 0",
        "backlog_fraction must be at most 1, not 1.1",
        "price (S) is missing",
    ]


def test_symbols_name_the_same_item():
    stock = {"D": 1000, "W": np.int64(100), "A": 250, "C": 10, "S": 15, "C11": 0.6, "C_12": 1}
    rest = {"C2": 3, "R": 2, "Ic": 0.12, "I_d": 0.09, "M": 0.1, "α": 0.03, "beta": 0.06}
    assert twowh.Parameters.from_symbols(**stock, **rest, delta=0.97) == BASE
    with pytest.raises(twowh.ParameterError, match="demand is given twice"):
        twowh.Parameters.from_symbols(**stock, **rest, demand=5)


def test_parameters_are_frozen_values():
    with pytest.raises(dataclasses.FrozenInstanceError):
        BASE.price = 1
    assert {pickle.loads(pickle.dumps(BASE)), BASE} == {BASE}
    assert dataclasses.replace(BASE, price=16) == BASE.replace(price=16) != BASE


@pytest.mark.parametrize(
    ("change", "assumption"),
    [
        ({"own_decay": 0.1}, "β ≥ α"),
        ({"rented_holding_cost": 0.5}, "C_12 ≥ C_11"),
        ({"own_capacity": 40_000}, "assumption 7"),
        ({"interest_earned": 0.01}, "assumption 10"),
        ({"price": 10, "interest_earned": 0.2}, "S > C"),
    ],
)
def test_broken_assumption_is_solved_and_listed(change, assumption):
    solution = twowh.solve(BASE.replace(**change))
    assert solution.status == "optimal"
    (listed,) = solution.broken_assumptions
    assert assumption in listed
    assert solution.proven_global


def test_the_class_and_the_manual_have_the_fields_of_the_table():
    declared = {x.name: x.default for x in dataclasses.fields(twowh.Parameters)}
    assert declared == dict.fromkeys(FIELDS, dataclasses.MISSING) | DEFAULTS | {"time_unit": None}
    model, variants = ((ROOT / f"docs/{x}.md").read_text("utf-8") for x in ("model", "variants"))
    for name in NAMES:
        default = f"{DEFAULTS[name]:g}" if name in DEFAULTS else "required"
        row = rf"\| `{name}` \| \S+ \| {FIELD_TABLE[name].description}.* \| {default} \|"
        assert re.search(row, model), name
    assert [name for name in EXTRAS if f"| `{name}`" not in variants] == []
