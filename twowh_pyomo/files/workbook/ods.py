"""The details of an ods file. It stores each cell's text as shown, which gives its format."""

import functools
import itertools
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

from ..cells import Formula, is_kept_format
from ..sheets import check_size
from ..units.numerals import read_any
from .details import Details, Place

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|\w+: ?5\d\d")
_SHOWN = re.compile(r"(\D*?)-?(\d(?:[\d.,'’\s]*\d)?)(.*)", re.DOTALL)
#: A number that is shown at under this share of its value is shown in thousands or more.
_IN_THOUSANDS = 0.002


class OdsBook:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._sheets = path, defaultdict[str, Details](Details)
        name, row = "", 0
        with archive.open("content.xml") as file:
            for event, element in ElementTree.iterparse(file, ("start", "end")):
                if (event, element.tag) == ("start", f"{_TABLE}table"):
                    name, row = element.get(f"{_TABLE}name", ""), 0
                elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
                    rows = range(row, row := row + _count(element, "rows-repeated"))
                    self._read_row(self._sheets[name], rows, element)
                    element.clear()

    def details(self, sheet_name: str) -> Details:
        return self._sheets[sheet_name]

    def _read_row(self, found: Details, rows: range, element: ElementTree.Element) -> None:
        column = 0
        for cell in element:
            columns = range(column, column := column + _count(cell, "columns-repeated"))
            if len(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                check_size(self._path, rows.stop * columns.stop)
                for place in itertools.product(rows, columns):
                    _read_cell(found, place, cell)


def _count(element: ElementTree.Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))


def _read_cell(found: Details, place: Place, cell: ElementTree.Element) -> None:
    height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
    if height * width > 1:
        found.merged.append((place, (place[0] + height - 1, place[1] + width - 1)))
    shown = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if formula := cell.get(f"{_TABLE}formula"):
        found.note_formula(place, formula)
    if _ERROR.fullmatch(shown) or "error" in cell.attrib.values():
        found.unusable[place] = shown or "#N/A"
    elif formula and kind is None and not shown:
        found.unusable[place] = Formula(formula.removeprefix("of:"))
    elif value is not None and shown != value and (code := _format(shown, float(value), kind)):
        found.formats[place] = code


@functools.lru_cache(maxsize=4096)
def _format(shown: str, value: float, kind: str | None) -> str:
    """A number format that shows this value so; none if it would say nothing."""
    if re.fullmatch(r"[-() /]*0\d[-\d() /]*", shown) and value.is_integer() and value >= 0:
        return re.sub(r"\d", "0", shown)  # an item's code
    if not (match := _SHOWN.fullmatch(shown)) or re.match("[eE][+-]| ?/ ?\\d", match[3]):
        return "0%" * (kind == "percentage")
    before, digits, after = match.groups()
    number = read_any(re.sub(r"\s", " ", digits), None) or 0.0
    is_grouped = re.fullmatch(r"\d+[.,]\d{3}", digits) and abs(value) >= 1000 * number - 0.5 > 0
    decimals = None if is_grouped else re.fullmatch(r"\d+[.,](\d+)", digits)
    mask = f"0.{'0' * len(decimals[1])}" if decimals else "0"
    if kind == "percentage":
        mask, after = f"{mask}%", after.replace("%", "", 1)
    elif 0 < number < _IN_THOUSANDS * abs(value) and not is_grouped:
        mask += ","
    before, after = (f'"{text}"' if text.strip(" -()") else "" for text in (before, after))
    code = before + mask + after
    return code if is_kept_format(code) else ""
