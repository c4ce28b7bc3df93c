import itertools

import pytest

import twowh_pyomo as twowh
from tests.support import BASE, CASES, near


def test_sweep_is_a_grid_with_regions():
    table = twowh.sweep(BASE, W=[100, 800], credit_period=[0.1, 0.35, 0.4, 0.6])
    assert table.own_capacity.tolist() == [100] * 4 + [800] * 4
    assert table.region.tolist()[:5] == ["I", "II", "III", "IV", "II"]
    names = ["base", "region-II", "region-III", "region-IV", "large-own"]
    assert table.profit.tolist()[:5] == near([CASES[name].profit for name in names], BASE)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({}, "needs a parameter"),
        ({"prise": [1]}, "did you mean 'price'"),
        ({"price": []}, "at least one"),
        ({"price": "15"}, "must be numbers"),
        ({"price": range(10**12)}, "limit"),
        ({"price": range(3000), "demand": range(3000)}, "9,000,000 points"),
    ],
)
def test_bad_sweep_is_refused(axes, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.sweep(BASE, **axes)


def test_sensitivity_has_every_step_and_marks_those_out_of_range():
    table = twowh.sensitivity(BASE)
    expected = itertools.product(BASE.as_dict(), (-0.2, -0.1, 0.1, 0.2))
    assert list(zip(table.parameter, table.change, strict=True)) == list(expected)
    assert table[table.status == "invalid"].value.tolist() == pytest.approx([1.067, 1.164])
    for row in table[table.status == "optimal"].itertuples():
        assert row.value == pytest.approx(getattr(BASE, row.parameter) * (1 + row.change))
        assert row.profit == near(
            twowh.solve(BASE.replace(**{row.parameter: row.value})).profit, BASE
        )
        assert row.profit_change == pytest.approx(row.profit / CASES["base"].profit - 1, abs=1e-12)


def test_a_smaller_loss_is_a_positive_change():
    table = twowh.sensitivity(CASES["typical-4"].p, [0.01], "price")
    assert table.profit[0] < 0 < table.profit_change[0]
