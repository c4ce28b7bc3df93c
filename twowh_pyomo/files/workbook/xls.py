"""The details of an xls file."""

import io

from ..cells import is_kept_format
from .details import ERRORS, Details


class XlsBook:
    def __init__(self, data: bytes) -> None:
        import xlrd

        self._book = book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            logfile=io.StringIO(),
            ignore_workbook_corruption=True,
        )
        formats = (book.format_map.get(style.format_key) for style in book.xf_list)
        codes = ((found and found.format_str) or "" for found in formats)
        self._formats = {k: code for k, code in enumerate(codes) if is_kept_format(code)}
        self._error = xlrd.XL_CELL_ERROR

    def details(self, sheet_name: str) -> Details:
        found = Details()
        for row, cells in enumerate(self._book.sheet_by_name(sheet_name).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == self._error:
                    found.unusable[row, column] = ERRORS.get(cell.value, "#N/A")
                elif cell.xf_index in self._formats:
                    found.formats[row, column] = self._formats[cell.xf_index]
        return found
