"""What an xlsx file says beyond its values: formats, errors, unsaved formulas and totals rows.

The library that reads the values drops these. Patterns find the few cells concerned far faster
than a second parse would.
"""

import html
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ...errors import FileError
from ..cells import Formula, Shown, is_kept_format
from ..sheets import check_size
from ..text import MEBIBYTE

_BUILT_IN_FORMATS = {"2": "0.00", "9": "0%", "10": "0.00%"}
_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")


class Details(NamedTuple):
    #: What to make of the value in each (row, column), counted from 0.
    changes: dict[tuple[int, int], Callable[[Any], Any]]
    totals: frozenset[int]

    def apply(self, cells: list[list[Any]]) -> None:
        for (row, column), change in self.changes.items():
            cells.extend([] for _ in range(row + 1 - len(cells)))
            cells[row] += [""] * (column + 1 - len(cells[row]))
            cells[row][column] = change(cells[row][column])


class Package:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        book, links = self._elements("xl/workbook.xml"), self._links("xl/workbook.xml")
        self._parts = {
            sheet.get("name"): links.get(value)
            for sheet in book("sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # A program that cannot calculate saves 0, and asks Excel to calculate on opening.
        self._has_placeholders = any(
            e.get("fullCalcOnLoad") in ("1", "true") for e in book("calcPr")
        )
        styles = self._elements("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            e.get("numFmtId", ""): e.get("formatCode", "") for e in styles("numFmt")
        }
        used = (
            codes.get(style.get("numFmtId", ""), "")
            for group in styles("cellXfs")
            for style in group
        )
        self._formats = {b"%d" % k: code for k, code in enumerate(used) if is_kept_format(code)}

    def _elements(self, part: str) -> Callable[[str], list[ElementTree.Element]]:
        """Finds a small part's elements by name, in any namespace."""
        has_part = part in self._archive.namelist()
        root = ElementTree.fromstring(self._archive.read(part) if has_part else "<none/>")
        return lambda name: [e for e in root.iter() if e.tag.rpartition("}")[2] == name]

    def _links(self, part: str) -> dict[str, str]:
        folder, name = posixpath.split(part)
        return {
            link.get("Id", ""): posixpath.normpath(
                posixpath.join(folder, link.get("Target", ""))
            ).lstrip("/")
            for link in self._elements(f"{folder}/_rels/{name}.rels")("Relationship")
        }

    def details(self, sheet_name: str) -> Details:
        """Refuses a sheet that is too large."""
        if (part := self._parts.get(sheet_name)) not in self._archive.namelist():
            return Details({}, frozenset())
        xml = self._sheet(str(part))
        changes: dict[tuple[int, int], Callable[[Any], Any]] = {}
        if self._formats:
            for styled in re.finditer(
                rb"""<c [^>]*\bs=["'](%b)["'][^>]*(?<!/)>""" % b"|".join(self._formats), xml
            ):
                if place := _place(styled[0]):
                    changes[place] = _formatter(self._formats[styled[1]])
        for tag, content in (
            *_cells_with(xml, rb"<f[ >/]"),
            *_cells_with(xml, rb"""t=["']e["']"""),
        ):
            if (value := self._unusable(tag, content)) is not None:
                if (place := _place(tag)) is None:
                    raise FileError(f"{self._path} has a formula with no result; open and save it")
                changes[place] = lambda _, value=value: value  # type: ignore[misc]

        tables = [name for name in self._links(str(part)).values() if "/tables/" in name]
        declared = (table for name in tables for table in self._elements(name)("table"))
        ends = (
            table.get("ref", "") for table in declared if table.get("totalsRowCount", "0") != "0"
        )
        return Details(changes, frozenset(int(re.findall(r"\d+", end)[-1]) for end in ends))

    def _sheet(self, part: str) -> bytes:
        chunks, count = [], 0
        with self._archive.open(part) as file:
            while chunk := file.read(16 * MEBIBYTE):
                count += chunk.count(b"</c>") + chunk.count(b":c>") // 2
                check_size(self._path, count)
                chunks.append(chunk)
        xml = b"".join(chunks)
        if prefix := re.search(rb"<(\w+:)sheetData", xml[:MEBIBYTE]):
            xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
        last = _place(xml[xml.rfind(b"<c ", 0, max(xml.rfind(b"</c>"), 0)) :][:200])
        wide = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', xml))
        check_size(
            self._path, (last[0] + 1 if last else 0) * (max(map(_column, wide), default=0) + 1)
        )
        return xml

    def _unusable(self, tag: bytes, content: bytes) -> str | None:
        """The text that stands for a cell with no true value; None for any other cell."""
        formula, saved = (
            re.search(rb"<%b(?: [^>]*)?>([^<]*)<" % name, content) for name in (b"f", b"v")
        )
        result = html.unescape(saved[1].decode()) if saved else ""
        if re.search(rb"""\bt=["']e["']""", tag):
            return result or "#N/A"
        is_text = b"<is>" in content or re.search(rb"""\bt=["']str["']""", tag)
        if (
            b"<f" in content
            and not is_text
            and (not result or (result == "0" and self._has_placeholders))
        ):
            return Formula("=" + html.unescape(formula[1].decode() if formula else ""))
        return None


def _formatter(code: str) -> Callable[[Any], Any]:
    return lambda value: Shown(value, code) if type(value) in (int, float) else value


def _cells_with(xml: bytes, pattern: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The opening tag and the content of each cell that holds the pattern."""
    for match in re.finditer(pattern, xml):
        near = max(match.start() - 500, 0)
        start = max(xml.rfind(b"<c ", near, match.end()), xml.rfind(b"<c>", near, match.end()))
        if start >= 0 and (end := xml.find(b"</c>", start)) > match.start():
            tag, _, content = xml[start : end + 4].partition(b">")
            if not tag.endswith(b"/"):
                yield tag, content


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _place(tag: bytes) -> tuple[int, int] | None:
    match = _REFERENCE.search(tag)
    return (int(match[2]) - 1, _column(match[1])) if match else None
