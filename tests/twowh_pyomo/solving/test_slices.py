import dataclasses
import functools
import itertools
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import twowh_pyomo as twowh
from tests.support import BASE, near
from twowh_pyomo import plots
from twowh_pyomo.solving.slices import Slice, times_of

#: A grid's times hold to 1e-5 of the cycle, and its profit as well as that allows.
GRID = 2e-5
FORMULAS = {"demand": "demand * (price / 15)**-3 + 0.05 * stock", "own_decay": "0.4 * t"}
SETTINGS = {
    "usual": ({}, {}),
    "partial fill": ({"own_capacity": 2000}, {"partial_fill": True}),
    "no own warehouse": ({"own_capacity": 0}, {}),
    "no shortages": ({}, {"shortages": False}),
    "own first": ({"sell_first": "own"}, {}),
}


@functools.cache
def solution(setting="usual", has_formulas=True):
    changes, options = SETTINGS[setting]
    p = BASE.replace(**changes)
    item = twowh.FormulaItem(p, FORMULAS, {}, {"price": (10, 25)}) if has_formulas else p
    return twowh.solve(item, **options)


def axes(**options):
    return Figure().add_subplot(**options)


@pytest.mark.parametrize("has_formulas", [False, True])
@pytest.mark.parametrize("setting", SETTINGS)
def test_each_point_is_the_policy_that_evaluate_prices(setting, has_formulas):
    s, checked = solution(setting, has_formulas), 0
    for names in itertools.combinations([*s.decisions, *times_of(s)], 2):
        is_tied = names == ("t_w", "t_1") or (setting == "partial fill" and "t_w" in names)
        if is_tied or (not s.shortages and ("t_2" in names or "price" not in names)):
            with pytest.raises(twowh.ParameterError, match=r"tied|always 0|stays 0"):
                Slice(s, names)
            continue
        along = Slice(s, names)
        shares = np.array([[0.95, 1, 1.05], [0.95, 1, 1.0495]])
        values = {k: x * row for (k, x), row in zip(along.place(s).items(), shares, strict=True)}
        grid = along.grid(values)
        for k in range(3):
            policy = twowh.evaluate(
                s.parameters,
                order_quantity=grid.order_quantity[k],
                cycle_length=grid.cycle_length[k] if s.shortages else None,
                decisions={x: values[x][k] if x in values else y for x, y in s.decisions.items()},
            )
            assert grid.profit[k] == near(policy.profit, BASE, GRID)
            wanted = {x: values[x][k] for x in names} | {x: getattr(s, x) for x in along.held}
            for name in wanted.keys() & times_of(s):
                assert getattr(policy, name) == pytest.approx(
                    wanted[name], abs=GRID * along.size(name)
                )
            checked += 1
    assert checked or (setting, has_formulas) == ("no shortages", False)


def test_what_is_no_policy_has_no_profit():
    s = solution(has_formulas=False)
    values = {"t_1": np.array([0.01, 0.4, 0.4]), "cycle_length": np.array([0.5, 0.3, 0.4])}
    assert np.isnan(Slice(s, list(values)).grid(values).profit).tolist() == [True, True, False]
    partial = twowh.solve(BASE, partial_fill=True)
    assert np.isnan(Slice(partial, list(values)).grid(values).profit).tolist() == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (["t_w", "t_1"], "t_w and t_1 are tied: the opening stock fixes both"),
        (["T", "Q"], "cycle_length and order_quantity are tied"),
        (["T", "cycle_length"], "cycle_length is named twice"),
        (["t_1", "t_2", "T"], "any two of them fix the others"),
        (["cycle_lenght"], "did you mean 'cycle_length'"),
        (["price"], "'price' is no decision or time"),
        (3, "over must be names"),
    ],
)
def test_bad_names_are_refused_with_the_cause(over, message):
    p = BASE.replace(own_decay=0, rented_decay=0, backlog_fraction=1)
    with pytest.raises(twowh.ParameterError, match=message):
        plots.plot_profit(p, axes(), over=over)


def test_the_window_follows_the_peaks_and_not_the_range():
    s = solution()
    wide = dataclasses.replace(s, parameters=s.parameters.replace(price=(0.1, 1e4)))
    ax = plots.plot_profit(wide, axes(), over=("price", "T"))
    assert 10 < ax.get_xlim()[0] < s.decisions["price"] < ax.get_xlim()[1] < 25
    assert s.profit - 20 < max(ax.collections[1].levels) < s.profit

    for price, scale in ((24, "linear"), (900, "log")):
        other = twowh.evaluate(wide.parameters, 0.9, 0.1, decisions={"price": price})
        both = dataclasses.replace(wide, found_peaks=(s.policy, other))
        ax = plots.plot_profit(both, axes(), over=("price", "t_w"))
        marks = {line.get_label(): line.get_xydata().tolist() for line in ax.get_lines()}
        assert marks[f"local peak: {other.profit:.6g}"] == [[price, other.t_w]]
        assert (ax.get_xscale(), ax.get_xlim()[1] > price, ax.get_ylim()[1] > 0.9) == (
            scale,
            True,
            True,
        )


def test_a_surface_and_a_curve_of_cost():
    s = solution()
    ax = plots.plot_profit(s, axes(projection="3d"), over=("price", "T"), surface=True)
    assert np.ravel(ax.lines[-1].get_data_3d()).tolist() == [
        s.decisions["price"],
        s.cycle_length,
        s.profit,
    ]
    with pytest.raises(twowh.ParameterError, match='projection="3d"'):
        plots.plot_profit(s, axes(), surface=True)

    s = twowh.solve(BASE.replace(price=0), shortages=False)
    ax = plots.plot_profit(s, axes(), over="Q")
    assert ax.get_ylabel() == "cost per unit time"
    assert s.cost <= np.nanmin(ax.lines[1].get_ydata()) < s.cost * (1 + GRID)


def test_the_command(twowh_command):
    plot = "plot", "item.toml", "-o", "out.png"
    assert twowh_command(*plot, "--over", "t_1,T", "--surface")[0] == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "--over goes with --kind profit"
        in twowh_command(*plot, "--kind", "cycle", "--over", "T")[2]
    )
    assert "a surface needs two" in twowh_command(*plot, "--surface", "--no-shortages")[2]
