"""Write a workbook that a person can read, with every digit kept under its formats."""

import functools
import io
import itertools
import math
import re
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...errors import FileError
from ..cells import Shown
from ..sheets import ABOUT_SHEET, TIME_UNIT_LABEL
from .xlsx_rows import TIME_FORMATS, copy_with_rows, format_of

MAX_ROWS, MAX_COLUMNS, MAX_CELL_CHARACTERS = 1_048_576, 16_384, 32_767

_MONEY = re.compile("profit$|cost|price|upper_bound|behind_best|budget")
#: A column's width and format are chosen from about this many of its cells.
_SAMPLE = 1000
_NOTE_WIDTH, _LINE_HEIGHT = 100, 15
_WIDEST, _DIGITS, _MOST_PLACES = 60, 4, 8
#: A spreadsheet shows a larger whole number with an exponent, and keeps this many digits.
_LONG_NUMBER, _MOST_DIGITS = 1e11, 15


class About(NamedTuple):
    """For the second sheet."""

    time_unit: str
    sources: Mapping[str, str]  # where each value came from
    notes: Sequence[str] = ()
    #: The user's own columns, which keep their looks.
    own_columns: Sequence[int] = ()


def as_numbers(cells: Sequence[Any], mark: str) -> Sequence[Any]:
    """A text file's column as numbers, if all its cells are. `mark` is "" if it is not known.

    Codes stay text: any with a leading zero, or with more digits than a spreadsheet keeps.
    """
    fraction = rf"[{mark}]\d+" if mark else r"[.,](?:\d\d?|\d{4,})"
    is_number = re.compile(rf"(?:-?(?:0|[1-9]\d*)(?:{fraction})?)?", re.ASCII).fullmatch
    texts = [cell for cell in cells if cell is not None]
    if not all(type(x) is str and len(x) <= _MOST_DIGITS and is_number(x) for x in texts):
        return cells

    def number(text: str) -> Any:
        whole, _, decimals = text.replace(",", ".").partition(".")
        value = float(f"{whole}.{decimals}")
        return Shown(value, f"0.{'0' * len(decimals)}") if decimals.endswith("0") else value

    return [number(cell) if cell else None for cell in cells]


def _looks(header: str, cells: Sequence[Any], is_own: bool) -> tuple[int, str | None]:
    """A column's width, and its number format."""
    sample = [cell for cell in cells[:: len(cells) // _SAMPLE + 1] if cell is not None]
    sizes = [abs(cell) for cell in sample if type(cell) in (int, float)]
    code, widths = None, [len(str(cell)) for cell in sample if type(cell) not in (int, float)]
    if sample and all(type(cell) is bool for cell in sample):
        code = '"TRUE";"TRUE";"FALSE"'  # or LibreOffice shows some as 1 and 0
    elif is_own and sizes:
        code = "0" if max(sizes) >= _LONG_NUMBER and not any(x % 1 for x in sizes) else None
        widths.append(len(f"{max(sizes):.0f}") if code else max(len(f"{x:.9g}") for x in sizes))
    elif sizes:
        typical = statistics.median([x for x in sizes if x] or [1])
        places = max(_DIGITS - 1 - math.floor(math.log10(typical)), 0)
        while places and all(abs(x - round(x, places - 1)) <= 1e-9 * x for x in sizes):
            places -= 1
        places = max(places, 2) if _MONEY.search(header) else places
        is_extreme = places > _MOST_PLACES or max(sizes) >= 1e15
        code = "0.000E+00" if is_extreme else "#,##0" + f".{'0' * places}" * (places > 0)
        widths.append(10 if is_extreme else len(f"-{max(sizes):,.{places}f}"))
    return min(max([len(header), *widths]) + 3, _WIDEST), code


def write_workbook(
    target: Path, file: IO[bytes], headers: list[str], columns: Any, about: About | None
) -> None:
    from xlsxwriter import Workbook

    kinds = [set(map(type, cells)) for cells in columns]
    for header, cells, its_kinds in zip(headers, columns, kinds, strict=True):
        texts = (header, *(cells if str in its_kinds else ()))
        if any(isinstance(text, str) and len(text) > MAX_CELL_CHARACTERS for text in texts):
            raise FileError(f"cannot write {target}: {header!r:.60} has text too long for a cell")
    book = Workbook(frame := io.BytesIO(), {"in_memory": True})
    sheet, own = book.add_worksheet("results"), set(about.own_columns if about else ())
    sheet.freeze_panes(1, 0)
    style = functools.cache(lambda **looks: book.add_format(looks))
    for k, (header, cells) in enumerate(zip(headers, columns, strict=True)):
        width, code = _looks(header, cells, k in own)
        is_text = kinds[k].isdisjoint((int, float, Shown))
        side = {"align": "left", "indent": 1} if is_text else {"align": "right"}
        sheet.set_column(k, k, width)
        heading = style(bold=True, bottom=1, **side)
        (sheet.write_string if header else sheet.write_blank)(0, k, header, heading)
        sheet.write_blank(1, k, "", style(num_format=code or "General", **side))
    formatted = (x for x, kind in zip(columns, kinds, strict=True) if kind & {Shown, *TIME_FORMATS})
    codes = list(dict.fromkeys(filter(None, map(format_of, itertools.chain(*formatted)))))
    for row, code in enumerate(codes, start=2):
        sheet.write_blank(row, 0, "", style(num_format=code, align="right"))
    if about:
        _write_about(book, about)
    book.close()
    # Zipped in memory, as a half-written archive would complain when it is collected.
    copy_with_rows(frame, packed := io.BytesIO(), columns, codes)
    file.write(packed.getbuffer())


def _write_about(book: Any, about: About) -> None:
    sheet = book.add_worksheet(ABOUT_SHEET)
    bold = book.add_format({"bold": True, "valign": "top"})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    sheet.set_column(0, 0, 24, book.add_format({"valign": "top"}))
    sheet.set_column(1, 1, _NOTE_WIDTH, wrapped)
    titles = TIME_UNIT_LABEL, "Value", "Notes"
    rows = [(titles[0], about.time_unit), ("", ""), (titles[1], "Where it came from")]
    rows += [*about.sources.items(), ("", "")]
    rows += [(titles[2] * (k == 0), note) for k, note in enumerate(about.notes)]
    for row, (label, text) in enumerate(rows):
        sheet.set_row(row, _LINE_HEIGHT * min(len(text) // _NOTE_WIDTH + 1, 20))
        if label:
            sheet.write_string(row, 0, label, bold if label in titles else None)
        if text:
            sheet.write_string(row, 1, text[:MAX_CELL_CHARACTERS], bold if row == 2 else None)
