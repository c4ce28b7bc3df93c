import pytest

import twowh_pyomo as twowh
from tests.support import BASE
from twowh_pyomo.tables import latex

ITEM = twowh.FormulaItem(
    BASE,
    {"demand": "demand * D * (price / 15)**-α + T", "running_cost": "T**2 / c_ä"},
    {"α": 3, "D": 1, "c_ä": 10},
    {"price": (10, 25), "T": (0, 100)},
)


def rows(table):
    lines = twowh.format_table(table, "latex").split("\n")
    return [[x.strip() for x in line[:-2].split(" & ")] for line in lines if line.endswith("\\\\")]


@pytest.mark.parametrize(
    ("typed", "source"),
    [
        ("&%$#_{}", r"\&\%\$\#\_\{\}"),
        ("~^\\", r"\textasciitilde{}\textasciicircum{}\textbackslash{}"),
        ('<a>|"', r"$<$a$>$$|$\texttt{\char34}"),
        ("*a [b]", "{*}a {[}b]"),
        ("a---b ''c'' ?` ,,", "a-{}-{}-b '{}'c'{}' ?{}` ,{},"),
        ("θ₁ ≤ Ω, µ m²", r"$\theta$\textsubscript{1} $\le$ $\Omega$, $\mu$ m\textsuperscript{2}"),
        ("Größe e\u0301 č ệ", r"Gr\"{o}\ss{}e \'{e} \v{c} \d{\^{e}}"),
    ],
)
def test_a_label_prints_as_it_was_typed(typed, source):
    assert rows(twowh.alternatives(BASE, {typed: {}}))[1][0] == source


def test_a_script_that_needs_a_font_is_kept_and_named():
    source = twowh.format_table(twowh.alternatives(BASE, {"在庫": {}}), "latex")
    assert source.startswith("% These need a font") and " 在庫 " in source


def test_numbers():
    assert latex.number("+1e-05%") == r"$+1\times10^{-5}\%$"
    assert (latex.number("inf"), latex.number("")) == (r"$\infty$", "")


def test_a_sensitivity_table_states_its_base():
    table, best = twowh.sensitivity(BASE, [-0.1, 0.1], ["demand", "own_decay"]), twowh.solve(BASE)
    _, base, *others = rows(table)
    assert (base[:3], base[-2:]) == (["Base", "", ""], [f"${best.profit:.2f}$", ""])
    assert [row[0] for row in others] == ["$D$ = $1000$", "", r"$\alpha$ = $0.03$", ""]
    assert [row[-2] for row in others] == [f"${x:.2f}$" for x in table.profit]
    assert twowh.format_table(table, "latex").count("\\hline\n $") == 2


def test_our_symbols_give_way_to_the_users_names():
    table = twowh.sensitivity(ITEM, [0.1], ["α", "own_decay", "D", "demand", "c_ä", "unit_cost"])
    heading, _, *others = rows(table)
    assert heading[4:10] == ["$S$", "T", "$t_w$", "$t_2$", r"cycle\_length", "$Q$"]
    names = [r"$\alpha$", r"own\_decay", "D", "demand", r"c\_\"{a}", "$C$"]
    assert [row[0].split(" = ")[0] for row in others] == names
    assert twowh.format_table(table).split()[5:9] == ["T", "t_w", "t_2", "cycle_length"]


def test_a_constant_with_the_name_of_a_column_keeps_its_name():
    item = twowh.FormulaItem(BASE, {"order_cost": "behind_best"}, {"behind_best": 250})
    assert [row[0] for row in rows(twowh.sweep(item, behind_best=[100]))] == [
        r"behind\_best",
        "$100$",
    ]
