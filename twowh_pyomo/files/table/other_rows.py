"""Find the rows of a table that are no products: footnotes, second headers, slips."""

import re
from typing import Any, NamedTuple

from ..sheets import Sheet, is_blank
from ..units.quantities import is_number
from .header_names import named_field


class Misfits(NamedTuple):
    """Each maps a row's number to what there is to say of it."""

    skipped: dict[int, str]  # left out of the output
    invalid: dict[int, str]
    doubtful: dict[int, str]  # solved all the same


def find_misfits(sheet: Sheet, columns: list[int]) -> Misfits:
    """`columns` are the positions of the fields' columns."""
    found, header = Misfits({}, {}, {}), sheet.header
    named = max(k for k, cell in enumerate(header) if not is_blank(cell)) + 1
    # A separator at the end of every row is harmless. In only some, it may be a decimal comma.
    width = max(len(header), min((len(cells) for _, cells in sheet.rows), default=0))
    second_header = None
    for position, (number, cells) in enumerate(sheet.rows):
        first = cells[columns[0]] if columns[0] < len(cells) else None
        if type(first) is not float and not (type(first) is str and first[:1].isdigit()):
            if _is_header(cells, len(columns)):
                is_same = _words(cells) == _words(header)
                second_header = None if is_same else number
                found.skipped[number] = (
                    "it repeats the header" if is_same else "it is a second header"
                )
                continue
            if all(k >= len(cells) or is_blank(cells[k]) for k in columns) and (
                len(columns) > 1 or _is_footnote(sheet, position, named)
            ):  # or defaults would make a product of it
                found.invalid[number] = (
                    "every parameter's cell is empty; fill one in, or delete the row"
                )
        if second_header:
            found.invalid[number] = (
                f"it is under a second header, in row {second_header}, with other columns; "
                "put each table in a file or a sheet of its own"
            )
        elif sheet.delimiter is not None and (
            len(cells) > width or not all(map(is_blank, cells[len(header) :]))
        ):
            found.invalid[number] = (
                "the row has more cells than the header; quote any that holds the delimiter"
            )
        elif sheet.delimiter is not None and len(cells) < named and number not in found.invalid:
            found.doubtful[number] = (
                f"the row has {len(cells)} of the header's {named} cells; the last are taken to be "
                "empty, so check that none has shifted"
            )
    return found


def _words(cells: list[Any]) -> dict[int, str]:
    return {
        k: named_field(cell) or str(cell).strip()
        for k, cell in enumerate(cells)
        if not is_blank(cell)
    }


def _is_header(cells: list[Any], fields: int) -> bool:
    if any(map(is_number, cells)):
        return False
    names = [cell for cell in cells if named_field(cell)]
    return len(names) > 1 or (fields == 1 and any(len(name.strip()) > 2 for name in names))


def _is_footnote(sheet: Sheet, position: int, width: int) -> bool:
    """For a row whose only parameter is empty, which a product's may also be."""
    number, cells = sheet.rows[position]
    texts = [str(cell) for cell in cells if not is_blank(cell)]
    is_apart = position > 0 and number > sheet.rows[position - 1][0] + 1
    is_prose = re.search(r"^\s*\*|: |(\S+\s+){4}", texts[0]) is not None
    is_short = sheet.delimiter is not None and len(cells) < width and " " in texts[0].strip()
    return len(texts) == 1 and (
        is_apart or is_prose or (is_short and position + 1 == len(sheet.rows))
    )
