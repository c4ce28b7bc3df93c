"""One known history of sales, written as exports are."""

import csv
import datetime
import io

import numpy as np
import pandas as pd

CODES = "00123", "B-7"
#: Each period's first day, by pandas' name for it.
STARTS = {
    "day": pd.date_range("2024-11-18", periods=70),
    "week": pd.date_range("2024-09-02", periods=30, freq="7D"),
    "fortnight": pd.date_range("2024-09-02", periods=16, freq="14D"),
    "month": pd.date_range("2024-03-01", periods=18, freq="MS"),
}
_FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905
_OF_DAYS = (
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y-%m-%d", "%Y%m%d", "%d-%b-%y"),
    *("%b %d, %Y at 1:45 PM", "%Y-%m-%dT09:30:00Z", "%d-%b", "%b %d", "%d/%m"),
)
#: For each period: ways to write it, from its first day.
SPELLINGS = {
    "day": {x: lambda day, x=x: day.strftime(x) for x in _OF_DAYS}
    | {"serial": lambda day: (day.date() - datetime.date(1899, 12, 30)).days},
    "week": {
        **{x: lambda day, x=x: day.strftime(x) for x in ("%Y-%m-%d", "w/c %d %b", "%d/%m/%y")},
        **{x: lambda day, x=x: day.strftime(x) for x in ("%G-W%V", "%G-%V", "%G%V", "Week %V")},
    },
    "fortnight": {x: lambda day, x=x: day.strftime(x) for x in ("%Y-%m-%d", "%d.%m.%Y")},
    "month": {
        **{x: lambda day, x=x: day.strftime(x) for x in ("%Y-%m", "%Y%m", "%b-%y", "%B", "%m/%Y")},
        "%d/%m/%Y": lambda day: day.strftime("%d/%m/%Y"),
        "French": lambda day: f"{_FRENCH[day.month - 1]} {day.year}",
        "last working day": lambda day: (day + pd.offsets.BMonthEnd()).strftime("%Y-%m-%d"),
    },
}
SHAPES = "row-a-sale", "row-a-unit", "products-across", "periods-across"


def history(period, seed=0):
    sold = np.random.default_rng(seed).poisson((9, 4), (len(STARTS[period]), 2)) + 1
    return pd.DataFrame(sold.astype(float), STARTS[period], CODES)


def records(sales, spelt):
    """One for each period and product, to which `EXTRAS` add columns and rows."""
    return [
        {"Date": spelt(day), "SKU": code, "Qty": int(units)}
        for day, row in sales.iterrows()
        for code, units in row.items()
    ]


def _with(column, *parts):
    """Each record becomes one for each part: its value in that column, and its quantity."""
    return lambda rows: [
        row | {column: value, "Qty": units(row["Qty"])} for row in rows for value, units in parts
    ]


def _beside(column, value):
    return lambda rows: [row | {column: value(k, row)} for k, row in enumerate(rows)]


def _same(units):
    return units


def _stores(total):
    return _with(
        "Store", ("North", lambda x: x // 2), ("South", lambda x: x - x // 2), (total, _same)
    )


#: Rows that leave the true sales as they are. They suit any shape.
EXTRA_ROWS = {
    "plain": _same,
    "status": _with("Status", ("Paid", _same), ("Cancelled", lambda _: 2), ("Void", lambda _: 1)),
    "returns": _with("Type", ("Invoice", lambda x: x + 2), ("Credit note", lambda _: 2)),
    "transfers": _with("Movement", ("Sale", _same), ("Transfer", lambda _: 3)),
    "a total": _stores("Total"),
    "a total by another name": _stores("Company"),
    "terms": _with("Terms", ("Cash", lambda x: x - 1), ("Credit", lambda _: 1)),
}
#: Rows and columns that only an export with a row a sale can have.
EXTRAS = {
    "revenue": _with("Measure", ("Units", _same), ("Revenue", lambda x: 3 * x)),
    "ledger": _with("Type", ("Issue", lambda x: -x), ("Receipt", lambda _: 40)),
    "dozens": lambda rows: _with("UOM", ("Each", lambda x: x - 6), ("Pack of 6", lambda _: 1))(
        rows
    ),
    "corrections": _with("Price", (2.5, _same), (0, lambda _: -7)),
    "money and stock": lambda rows: _beside("Qty on hand", lambda k, _: 900 - k)(
        _beside("Amount", lambda _, row: 3 * row["Qty"])(rows)
    ),
    "a row number": _beside("ID", lambda k, _: k + 1),
    "an overlap": lambda rows: rows[:20] + rows[8:],
    "lost zeros": lambda rows: rows[:9] + [x | {"SKU": x["SKU"].lstrip("0")} for x in rows[9:]],
    "a date once a group": lambda rows: [
        x | {"Date": ""} if k % 2 else x for k, x in enumerate(rows)
    ],
}


def table(rows, shape):
    """Its header first. Each row has its number among those of its kind, as labels may recur."""
    others = [name for name in rows[0] if name not in ("Date", "SKU", "Qty")]
    if shape == "row-a-sale":
        return [list(rows[0]), *(list(row.values()) for row in rows)]
    if shape == "row-a-unit":
        names = ["Date", "SKU", *others]
        return [names, *([row[x] for x in names] for row in rows for _ in range(row["Qty"]))]
    lines = {}
    for row in rows:
        lines.setdefault((row["SKU"], *(row[x] for x in others)), []).append(row)
    dates = [row["Date"] for row in next(iter(lines.values()))]
    if shape == "periods-across":
        cells = ([*key, *(row["Qty"] for row in line)] for key, line in lines.items())
        return [["SKU", *others, *dates], *cells]
    kinds = dict.fromkeys(key[1:] for key in lines)
    cells = (
        [date, *kind, *(lines[code, *kind][k]["Qty"] for code in CODES)]
        for k, date in enumerate(dates)
        for kind in kinds
    )
    return [["Date", *others, *CODES], *cells]


def as_text(cells, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(cells)
    return text.getvalue()
