"""The details of an xlsx file. Patterns find the few cells concerned faster than a parse would."""

import html
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree import ElementTree

from ...errors import FileError
from ..cells import Formula, is_kept_format
from ..sheets import check_size
from ..text import MEBIBYTE
from .details import BUILT_IN_FORMATS, Details, column_number

_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")


def _elements(archive: zipfile.ZipFile, part: str) -> Callable[[str], list[ElementTree.Element]]:
    """Finds a small part's elements by name, in any namespace."""
    root = ElementTree.fromstring(archive.read(part) if part in archive.namelist() else "<none/>")
    return lambda name: [e for e in root.iter() if e.tag.rpartition("}")[2] == name]


def links(archive: zipfile.ZipFile, part: str) -> dict[str, str]:
    """The parts that this one refers to, by the names that it has for them."""
    folder, name = posixpath.split(part)
    return {
        link.get("Id", ""): posixpath.normpath(
            posixpath.join(folder, link.get("Target", ""))
        ).lstrip("/")
        for link in _elements(archive, f"{folder}/_rels/{name}.rels")("Relationship")
    }


class XlsxBook:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        book, targets = _elements(archive, "xl/workbook.xml"), links(archive, "xl/workbook.xml")
        self._parts = {
            sheet.get("name"): targets.get(value)
            for sheet in book("sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # A program that cannot calculate saves 0, and asks Excel to calculate on opening.
        self._has_placeholders = any(
            e.get("fullCalcOnLoad") in ("1", "true") for e in book("calcPr")
        )
        styles = _elements(archive, "xl/styles.xml")
        codes = {str(k): code for k, code in BUILT_IN_FORMATS.items()} | {
            e.get("numFmtId", ""): e.get("formatCode", "") for e in styles("numFmt")
        }
        used = (
            codes.get(style.get("numFmtId", ""), "")
            for group in styles("cellXfs")
            for style in group
        )
        self._formats = {b"%d" % k: code for k, code in enumerate(used) if is_kept_format(code)}

    def details(self, sheet_name: str) -> Details:
        """Refuses a sheet that is too large."""
        if (part := self._parts.get(sheet_name)) not in self._archive.namelist():
            return Details()
        xml = self._sheet(str(part))
        found = Details()
        if self._formats:
            for styled in re.finditer(
                rb"""<c [^>]*\bs=["'](%b)["'][^>]*(?<!/)>""" % b"|".join(self._formats), xml
            ):
                if place := _place(styled[0]):
                    found.formats[place] = self._formats[styled[1]]
        for tag, content in (
            *_cells_with(xml, rb"<f[ >/]"),
            *_cells_with(xml, rb"""t=["']e["']"""),
        ):
            place, formula = _place(tag), _inside(b"f", content)
            if place and formula:
                found.note_formula(place, formula)
            if (value := self._unusable(tag, content)) is not None:
                if place is None:
                    raise FileError(f"{self._path} has a formula with no result; open and save it")
                found.unusable[place] = value

        tables = [name for name in links(self._archive, str(part)).values() if "/tables/" in name]
        declared = (table for name in tables for table in _elements(self._archive, name)("table"))
        ends = (
            table.get("ref", "") for table in declared if table.get("totalsRowCount", "0") != "0"
        )
        found.totals |= {int(re.findall(r"\d+", end)[-1]) for end in ends}
        return found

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
            self._path,
            (last[0] + 1 if last else 0)
            * (max((column_number(x.decode()) for x in wide), default=0) + 1),
        )
        return xml

    def _unusable(self, tag: bytes, content: bytes) -> str | None:
        """The text that stands for a cell with no true value; None for any other cell."""
        result = _inside(b"v", content)
        if re.search(rb"""\bt=["']e["']""", tag):
            return result or "#N/A"
        is_text = b"<is>" in content or re.search(rb"""\bt=["']str["']""", tag)
        if (
            b"<f" in content
            and not is_text
            and (not result or (result == "0" and self._has_placeholders))
        ):
            return Formula("=" + _inside(b"f", content))
        return None


def _inside(element: bytes, content: bytes) -> str:
    match = re.search(rb"<%b(?: [^>]*)?>([^<]*)<" % element, content)
    return html.unescape(match[1].decode()) if match else ""


def _cells_with(xml: bytes, pattern: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The opening tag and the content of each cell that holds the pattern."""
    for match in re.finditer(pattern, xml):
        near = max(match.start() - 500, 0)
        start = max(xml.rfind(b"<c ", near, match.end()), xml.rfind(b"<c>", near, match.end()))
        if start >= 0 and (end := xml.find(b"</c>", start)) > match.start():
            tag, _, content = xml[start : end + 4].partition(b">")
            if not tag.endswith(b"/"):
                yield tag, content


def _place(tag: bytes) -> tuple[int, int] | None:
    match = _REFERENCE.search(tag)
    return (int(match[2]) - 1, column_number(match[1].decode())) if match else None
