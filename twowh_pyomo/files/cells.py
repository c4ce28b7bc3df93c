"""Cells that are more than their value."""

import datetime
import re
from decimal import Decimal
from typing import Any, Self

_FIXED = re.compile(r"0\.(0+)|0(?:\.(0+))?%")
_CODE = re.compile(r"[-() ./A-Z]*0[-0() /]*0")


class Formula(str):
    """A formula whose result the workbook does not hold."""


class Shown(float):
    """A number whose format is part of its meaning, such as 012-3456, 90.750 or 35%."""

    code: str

    def __new__(cls, value: float, code: str) -> Self:
        shown = super().__new__(cls, value)
        shown.code = code
        return shown

    def text(self) -> str:
        """As the workbook shows it, but with every digit that it has."""
        mask, exact = _bare(self.code), Decimal(f"{self:.15g}")
        if fixed := _FIXED.fullmatch(mask):
            exact = exact.scaleb(2) if mask.endswith("%") else Decimal(repr(float(self)))
            places = max(
                len(fixed[1] or fixed[2] or ""), -int(exact.normalize().as_tuple().exponent)
            )
            return f"{exact:.{places}f}" + "%" * mask.endswith("%")
        if self < 0 or not self.is_integer():
            return repr(float(self))
        digits = str(int(self)).zfill(mask.count("0"))
        spare = len(digits) - mask.count("0")
        rest = iter([digits[: spare + 1], *digits[spare + 1 :]])
        return "".join(next(rest) if sign == "0" else sign for sign in mask)


def _bare(code: str) -> str:
    return re.sub(r'[\\"]', "", code.partition(";")[0])


def is_kept_format(code: str) -> bool:
    return bool(_FIXED.fullmatch(_bare(code)) or _CODE.fullmatch(_bare(code)))


def passed_through(cell: Any) -> Any:
    """A workbook's cell as it was typed: whole numbers and dates have no fraction added."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 1e18 else cell
    if type(cell) is Shown and not _FIXED.fullmatch(_bare(cell.code)):
        return cell.text()  # an item's code
    if type(cell) is datetime.datetime and cell.time() == datetime.time():
        return cell.date()
    return None if cell == "" else cell
