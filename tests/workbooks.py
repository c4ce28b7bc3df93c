"""Small workbooks in each format, from rows whose cells may be (value, number format)."""

import io
import struct
import zipfile

import xlsxwriter
import xlwt

ERROR = object()


def _pairs(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell is not None:
                yield row, column, *(cell if isinstance(cell, tuple) else (cell, None))


def _zipped(parts):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


def xlsx(*rows, merged=(), extra=lambda book, sheet: None):
    """`merged` holds (top, left, bottom, right)."""
    book = xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True})
    sheet = book.add_worksheet()
    for area in merged:
        sheet.merge_range(*area, "")
    for row, column, value, code, *_ in _pairs(rows):
        if value is ERROR:
            sheet.write_formula(row, column, "=1/0", None, "#DIV/0!")
        else:
            sheet.write(row, column, value, code and book.add_format({"num_format": code}))
    extra(book, sheet)
    book.close()
    return data.getvalue()


def xls(*rows, merged=()):
    sheet = (book := xlwt.Workbook()).add_sheet("s", cell_overwrite_ok=True)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    for row, column, value, code, *_ in _pairs(rows):
        if value is ERROR:
            sheet.row(row).set_cell_error(column, "#DIV/0!")
        else:
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=code or "General"))
    book.save(data := io.BytesIO())
    return data.getvalue()


def ods(*rows, merged=()):
    """A formatted cell is (value, number format, the text that this shows)."""
    spans = {(top, left): (down - top + 1, right - left + 1) for top, left, down, right in merged}
    grid = [["<table:table-cell/>"] * len(cells) for cells in rows]
    for row, column, value, code, *shown in _pairs(rows):
        kind = "percentage" if code and code.endswith("%") else "float"
        stored = f'office:value-type="{kind}" office:value="{value}"'
        if value is ERROR:
            stored, shown = 'table:formula="of:=1/0"', ["#DIV/0!"]
        elif isinstance(value, str):
            stored = 'office:value-type="string"'
        if (row, column) in spans:
            names = ' table:number-rows-spanned="{}" table:number-columns-spanned="{}"'
            stored += names.format(*spans[row, column])
        text = f"<text:p>{shown[0] if shown else value}</text:p>"
        grid[row][column] = f"<table:table-cell {stored}>{text}</table:table-cell>"
    space = "urn:oasis:names:tc:opendocument:xmlns"
    names = " ".join(f'xmlns:{x}="{space}:{x}:1.0"' for x in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{''.join(cells)}</table:table-row>" for cells in grid)
    return _zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<m:manifest xmlns:m="{space}:manifest:1.0"/>',
            "content.xml": f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="s">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def _record(kind, content=b""):
    def number(x):
        return bytes([x]) if x < 128 else bytes([x & 127 | 128, x >> 7])

    return number(kind) + number(len(content)) + content


def _text(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(*rows, merged=()):
    """By the records of Microsoft's specification MS-XLSB."""
    codes, cells, last = [], b"", None
    for row, column, value, code, *_ in _pairs(rows):
        codes += [code] * bool(code)
        cells += _record(0, struct.pack("<I", row) + bytes(21)) * (row != last)
        place, last = struct.pack("<2I", column, len(codes) if code else 0), row
        if value is ERROR:
            cells += _record(3, place + b"\x07")
        elif isinstance(value, str):
            cells += _record(6, place + _text(value))
        else:
            cells += _record(5, place + struct.pack("<d", value))
    size = _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1))
    areas = (_record(176, struct.pack("<4I", a, c, b, d)) for a, b, c, d in merged)
    sheet = _record(129) + size + _record(145) + cells + _record(146) + b"".join(areas)
    styles = _record(615, struct.pack("<I", len(codes)))
    styles += b"".join(
        _record(44, struct.pack("<H", 164 + k) + _text(x)) for k, x in enumerate(codes)
    )
    used = [0, *range(164, 164 + len(codes))]
    styles += _record(616) + _record(617, struct.pack("<I", len(used)))
    styles += b"".join(_record(47, struct.pack("<2H", 0, k) + bytes(12)) for k in used)
    listed = _record(156, struct.pack("<2I", 0, 1) + _text("rId1") + _text("s"))
    return _zipped(
        {
            "xl/workbook.bin": _record(143) + listed + _record(144) + _record(132),
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="rId1" '
            'Target="worksheets/sheet1.bin"/></Relationships>',
            "xl/worksheets/sheet1.bin": sheet + _record(130),
            "xl/styles.bin": styles + _record(618),
        }
    )
