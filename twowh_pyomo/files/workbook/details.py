"""What a worksheet says beyond its values, which the library that reads those drops."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..cells import Shown

#: The built-in number formats that show decimals, a share or the local currency, by their number.
BUILT_IN_FORMATS = {
    **{2: "0.00", 9: "0%", 10: "0.00%"},
    **dict.fromkeys((5, 6, 42), "¤#,##0"),
    **dict.fromkeys((7, 8, 44), "¤#,##0.00"),
}
#: By the byte that stands for each in xls and xlsb.
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_SUM = re.compile(
    r"(?:of:)?=?(?:SUM\(|(?:SUBTOTAL|AGGREGATE)\((?:\d+[,;] ?)+)([A-Z]+)(\d+):\1(\d+)\)"
)

Place = tuple[int, int]  # a row and a column, counted from 0


@dataclass
class Details:
    formats: dict[Place, str] = field(default_factory=dict)
    #: What stands for each cell that has no true value.
    unusable: dict[Place, str] = field(default_factory=dict)
    #: The numbers of the rows that the file itself makes totals.
    totals: set[int] = field(default_factory=set)
    #: The first and last cell of each merged range, if the library does not give them.
    merged: list[tuple[Place, Place]] = field(default_factory=list)

    def note_formula(self, place: Place, formula: str) -> None:
        """One that sums its own column makes its row a total."""
        match = _SUM.fullmatch(re.sub(r"[$\[\].]", "", formula))
        if match and column_number(match[1]) == place[1]:
            self.totals.add(place[0] + 1)

    def apply(self, cells: list[list[Any]]) -> None:
        for (row, column), code in self.formats.items():
            if row < len(cells) and column < len(cells[row]):
                value = cells[row][column]
                cells[row][column] = Shown(value, code) if type(value) in (int, float) else value
        for (row, column), text in self.unusable.items():
            cells.extend([] for _ in range(row + 1 - len(cells)))
            cells[row] += [""] * (column + 1 - len(cells[row]))
            cells[row][column] = text


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1
