"""The details of an xlsb file. The records are those of Microsoft's specification MS-XLSB."""

import struct
import zipfile
from collections.abc import Iterator

from ..cells import is_kept_format
from .details import BUILT_IN_FORMATS, ERRORS, Details
from .xlsx import links

_ROW, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, 44, 47, 156, 617
_NUMBERS, _ERRORS = (2, 5, 9), (3, 11)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each starts with its type and its size, in seven bits a byte."""
    at = 0
    while at < len(data):
        numbers = []
        for _ in range(2):
            number, shift, goes_on = 0, 0, True
            while goes_on and shift < 28:
                number, goes_on = number | (data[at] & 0x7F) << shift, data[at] >= 0x80
                at, shift = at + 1, shift + 7
            numbers.append(number)
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]


def _text(record: bytes, at: int) -> tuple[str, int]:
    """A string, and where it ends."""
    end = at + 4 + 2 * max(struct.unpack_from("<i", record, at)[0], 0)
    return record[at + 4 : end].decode("utf-16-le"), end


class XlsbBook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._parts = archive, {}
        targets = links(archive, "xl/workbook.bin")
        for kind, record in _records(archive.read("xl/workbook.bin")):
            if kind == _SHEET:
                link, end = _text(record, 8)
                self._parts[_text(record, end)[0]] = targets.get(link, "")
        codes, used, is_of_cells = dict(BUILT_IN_FORMATS), list[str](), False
        has_styles = "xl/styles.bin" in archive.namelist()
        for kind, record in _records(archive.read("xl/styles.bin") if has_styles else b""):
            is_of_cells |= kind == _CELL_STYLES
            if kind == _FORMAT:
                codes[struct.unpack_from("<H", record)[0]] = _text(record, 2)[0]
            elif kind == _STYLE and is_of_cells:
                used.append(codes.get(struct.unpack_from("<H", record, 2)[0], ""))
        self._formats = {k: code for k, code in enumerate(used) if is_kept_format(code)}

    def details(self, sheet_name: str) -> Details:
        found, row = Details(), 0
        for kind, record in _records(self._archive.read(self._parts[sheet_name])):
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", record)
            elif kind in (*_NUMBERS, *_ERRORS):
                column, style = struct.unpack_from("<2I", record)
                if kind in _ERRORS:
                    found.unusable[row, column] = ERRORS.get(record[8], "#N/A")
                elif code := self._formats.get(style & 0xFFFFFF):
                    found.formats[row, column] = code
        return found
