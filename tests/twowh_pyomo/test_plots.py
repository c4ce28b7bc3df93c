import pytest
from matplotlib.figure import Figure

import twowh_pyomo as twowh
from tests.support import BASE, CASES
from twowh_pyomo import plots


@pytest.fixture
def ax():
    figure = Figure(layout="constrained")
    yield figure.subplots()
    figure.draw_without_rendering()


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.get_lines()}


def test_cycle_draws_the_policy(ax):
    s = twowh.solve(BASE)
    assert plots.plot_cycle(s, ax) is ax
    drawn = curves(ax)
    assert drawn["rented warehouse"][[0, -1]].ravel() == pytest.approx(
        [0, s.rented_stock, s.t_w, 0]
    )
    assert drawn["own warehouse"][[0, -1]].ravel() == pytest.approx([0, 100, s.t_1, 0])
    assert drawn["backlog"][-1] == pytest.approx([s.cycle_length, -s.backlogged_units])
    marks = ax.child_axes[0].get_xticklabels()
    assert [mark.get_text() for mark in marks] == ["$M$", "$t_w$", "$t_1$", "$T$"]


@pytest.mark.parametrize(
    "name", ["region-III", "large-own-partial", "no-own", "long-credit", "units-3"]
)
def test_profit_marks_the_optimum_and_its_region(name, ax):
    s = twowh.solve(CASES[name].p, "analytic", **CASES[name].options)
    plots.plot_profit(s, ax)
    assert curves(ax)[f"optimum: {s.profit:.6g}"].tolist() == [[s.t_w, s.t_2]]
    assert s.region in [text.get_text() for text in ax.texts]


def test_sweep_has_a_marker_per_region(ax):
    plots.plot_sweep(twowh.sweep(BASE, credit_period=[0.1, 0.35, 0.4, 0.6]), ax)
    assert curves(ax)["region III"][0] == pytest.approx([0.4, CASES["region-III"].profit])
    assert len({line.get_marker() for line in ax.get_lines()[1:]}) == 4


def test_tornado_puts_the_largest_on_top(ax):
    plots.plot_tornado(twowh.sensitivity(BASE), ax)
    assert [label.get_text() for label in ax.get_yticklabels()][-2:] == ["unit_cost", "price"]
    assert "+20% is out of range" in [text.get_text() for text in ax.texts]


def test_nothing_to_plot_is_an_error(ax):
    with pytest.raises(twowh.TwowhError, match="no optimal policy"):
        plots.plot_cycle(CASES["do-not-operate"].p, ax)
    with pytest.raises(twowh.ParameterError, match="one or two"):
        plots.plot_sweep(twowh.sweep(BASE, S=[15, 16], C=[9, 10], D=[1, 2]), ax)


@pytest.mark.parametrize(
    "change", [{"sell_first": "own"}, {"decay_delay": 0.1, "backlog_impatience": 1}]
)
def test_cycle_draws_a_variant(change, ax):
    s = twowh.solve(
        BASE.replace(own_decay=0.5, rented_decay=1, time_unit="year", **change), "analytic"
    )
    drawn = curves(plots.plot_cycle(s, ax))
    assert drawn["rented warehouse"][[0, -1]].ravel() == pytest.approx(
        [0, s.rented_stock, 365 * s.t_w, 0]
    )
    assert drawn["backlog"][-1] == pytest.approx([365 * s.cycle_length, -s.backlogged_units])
    assert ax.get_xlabel().endswith("(days)")


def test_without_shortages_the_star_is_on_top(ax):
    s = twowh.solve(BASE, shortages=False)
    plots.plot_profit(s, ax)
    assert not ax.collections
    assert max(line.get_xydata()[:, 1].max(initial=0) for line in ax.get_lines()) == pytest.approx(
        s.profit
    )


def test_no_contour_is_above_a_limited_optimum(ax):
    s = twowh.solve(BASE.replace(order_at_least=700), "analytic")
    assert max(plots.plot_profit(s, ax).collections[1].levels) < s.profit


def test_a_map_has_one_cell_a_point(ax):
    plots.plot_sweep(twowh.sweep(BASE, credit_period=[0.1, 0.35, 0.4, 0.6], price=[15, 15.1]), ax)
    assert ax.collections[0].get_array().tolist() == [[0, 1, 2, 3]] * 2
