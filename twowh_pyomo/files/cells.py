"""Cells that are more than their value."""

import datetime
import functools
import re
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple, Self

from .units.parsing import Unit, read_unit

_FIXED = re.compile(r"0\.(0+)|0(?:\.(0+))?%")
_CODE = re.compile(r"[-() ./A-Z]*0[-0() /]*0")
#: The parts of a number format: padding, quoted or escaped text, a currency, any other bracket.
_PART = re.compile(r'[_*].|"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|(General|.)', re.I)


class Formula(str):
    """A formula whose result the workbook does not hold."""


class _Format(NamedTuple):
    mask: str  # of the digits, with a % that multiplies them by 100
    words: str


@functools.lru_cache(maxsize=4096)
def _format(code: str) -> _Format:
    """Of a number format's first section, which is for numbers above 0."""
    mask, words = "", ""
    for part in _PART.finditer(code):
        *literals, sign = part.groups("")
        if sign == ";":
            break
        if sign.lower() == "general" or (sign and sign in "0#?.,%@"):
            mask, words = mask + sign, words + " "
        else:
            words += "".join(literals) + sign
    is_time = re.search(
        "[dhmsy]", _PART.sub(lambda part: part[4] or "", code).replace("General", "")
    )
    is_notation = not words.strip(" Ee+-/()'’")  # an exponent, a fraction or a sign
    return _Format(mask, "" if is_time or is_notation else " ".join(words.split()).strip(" -"))


@functools.lru_cache(maxsize=4096)
def unit_of_format(code: str) -> Unit:
    mask, words = _format(code)
    unit = read_unit(re.sub(r"(?i)\Anet\Z", "days", words))
    if mask.rstrip("%").endswith(","):  # it shows thousands of a value that is whole
        unit = replace(read_unit(re.sub(r"\A(\W*)[Mm]\b", r"\1", words)), scale=0)
    return replace(unit, text=f"% {unit.text}".strip(), share=0) if "%" in mask else unit


class Shown(float):
    """A number whose format is part of its meaning, such as 012-3456, 90.750, 35% or 7 days."""

    code: str

    def __new__(cls, value: float, code: str) -> Self:
        shown = super().__new__(cls, value)
        shown.code = code
        return shown

    @property
    def is_code(self) -> bool:
        return _CODE.fullmatch(_bare(self.code)) is not None and not _FIXED.fullmatch(self.code)

    def text(self) -> str:
        """As the workbook shows it, but with every digit that it has, and with no currency."""
        if self.is_code:
            return self._as_code()
        (mask, words), unit = _format(self.code), unit_of_format(self.code)
        exact = Decimal(f"{self:.15g}").scaleb(2) if "%" in mask else Decimal(repr(float(self)))
        fixed = _FIXED.fullmatch(mask)
        places = max(
            len(fixed[1] or fixed[2] or "") if fixed else 0,
            -int(exact.normalize().as_tuple().exponent),
        )
        is_told = not (unit.currency or unit.unclear or mask.rstrip("%").endswith(","))
        after = f"{'%' * ('%' in mask)} {words * is_told}".rstrip().replace(" %", "%")
        return f"{exact:.{places}f}{after}"

    def _as_code(self) -> str:
        if self < 0 or not self.is_integer():
            return repr(float(self))
        mask = _bare(self.code)
        digits = str(int(self)).zfill(mask.count("0"))
        spare = len(digits) - mask.count("0")
        rest = iter([digits[: spare + 1], *digits[spare + 1 :]])
        return "".join(next(rest) if sign == "0" else sign for sign in mask)


def _bare(code: str) -> str:
    return re.sub(r'[\\"]', "", code.partition(";")[0])


def is_kept_format(code: str) -> bool:
    bare = _bare(code)
    return bool(_FIXED.fullmatch(bare) or _CODE.fullmatch(bare) or unit_of_format(code))


def passed_through(cell: Any) -> Any:
    """A workbook's cell as it was typed: whole numbers and dates have no fraction added."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 1e18 else cell
    if type(cell) is Shown and cell.is_code:
        return cell.text()
    if type(cell) is datetime.datetime and cell.time() == datetime.time():
        return cell.date()
    return None if cell == "" else cell
