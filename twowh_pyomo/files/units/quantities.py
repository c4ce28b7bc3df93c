"""A number with its unit, and its value for a field: "30 days", "$4", "25% per year"."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ...display import figure
from ...errors import ParameterError
from ...fields import CHOICES, CONSTANT, LIMITS, field_named
from ...parameters import as_number
from ...units import DAYS
from . import words
from .numerals import read_any
from .parsing import NO_UNIT, Timing, Unit, goods_name, read_unit

_QUANTITY = re.compile(
    r"'?(?P<sign>[+-]?)(?P<before>[^\d.,+\-(]{0,8}?\.?? ?)"
    r"(?P<digits>[+-]?[.,]?\d(?:[\d.,'’_ ]*\d)?(?:[.,](?!\S))?(?:[eE][+-]?\d{1,4})?)(?P<after>.*)",
    re.DOTALL | re.ASCII,
)
#: Amounts in these are written with a decimal point, if with any, so $1,200 has one meaning.
_WITH_POINT = {"$", "£", "¥", "\\", "円", "JPY"}
_PAID_AT_ONCE = {"cod", "cash", "cash on delivery", "due on receipt", "on receipt", "immediate"}
#: A share of these is of `unit_cost`, as a carrying rate is.
_CARRIED = "own_holding_cost", "rented_holding_cost"


class ShareOf(NamedTuple):
    """A value that follows another field's."""

    share: float
    base: str

    def __str__(self) -> str:
        return f"{100 * self.share:.15g}% of {self.base}"


@functools.lru_cache(maxsize=4096)
def split_unit(text: str) -> tuple[str, Unit]:
    """The digits in a text, and the unit around them. There are none if it holds no number."""
    if len(text) > 400 or any(unicodedata.category(sign) == "No" for sign in text):
        return "", NO_UNIT  # normalising would turn 10² into 102
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").strip()
    if not (match := _QUANTITY.fullmatch(plain)):
        # The accounting format shows 0 as $-. A bare dash may mean "unknown".
        sign, dashes = re.subn("[-–—]", "", plain)
        is_zero = dashes == 1 and (unit := read_unit(sign)).currency and not unit.unclear
        return ("0", unit) if is_zero else ("", NO_UNIT)
    digits, before, after = match["sign"] + match["digits"], match["before"].strip(), match["after"]
    if before.lower() in ("net", "n") or after.strip().lower() == "net":
        before, after = "", after if read_unit(after).days else f"{after} days"
    elif before and not (read_unit(before).currency or before == "%"):
        return "", NO_UNIT
    unit = read_unit(f"{before} {after}".strip())
    if unit.currency in _WITH_POINT and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        digits += ".0"
    return digits, unit


def digits_of(text: str) -> str:
    """Of a text that is a number, with or without a unit."""
    digits, unit = split_unit(text)
    return "" if unit.unclear else digits


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return read_any(digits_of(cell), None) is not None
    return isinstance(cell, (int, float))


def forms(name: str) -> str:
    """Some ways to write a value of this field."""
    time, money, goods = field_named(name).dimension
    if name == CONSTANT:
        return '1.5, "12%", "15 days" or "2% per month"'
    if time > 0:
        return '0.1, "30 days", "48 hours"' + (' or "Net 30"' if name == "credit_period" else "")
    if time and money:
        return '0.8, "0.10 EUR per month"' + ' or "25% per year"' * (name in _CARRIED)
    if time:
        return '1,200.5 or "100 per week"' if goods else '0.12, "12%", "12% p.a." or "1% per month"'
    return '2.5 or "$1,200"' if money else '1,200.5 or "500 units"' if goods else '0.9 or "90%"'


def not_a_number(name: str, cell: Any) -> ParameterError:
    none = ', or "none"' * (name in LIMITS)
    return ParameterError(f"must be a number, not {cell!r:.60}; write it like {forms(name)}{none}")


def check_fit(name: str, unit: Unit, time_unit: str | None) -> None:
    """Raises the end of a sentence that starts with the field's name, if the unit does not fit."""
    time, money, goods = field_named(name).dimension
    is_year = unit.vague.isdecimal()
    is_vague = unit.vague and (name == "demand" and time_unit != "year" if is_year else time)
    unclear = unit.unclear or (unit.unknown if time or name == CONSTANT else "")
    if unclear := unclear or (unit.vague if is_vague and time_unit else ""):
        raise ParameterError(f"has a unit that is not understood, {unclear!r}")
    if name == CONSTANT:
        cause = "is a constant" * (unit.timing == Timing.WINDOW)
    elif not _fits_time(name, unit):
        cause = (
            "is a rate" if time < 0 else "is a length of time" if time else "has no unit of time"
        )
    elif (unit.currency or unit.in_cents) and (not money or unit.share is not None):
        cause = "is no amount of money" if not money else "is either a share or an amount"
    elif unit.share is not None and (time > 0 or money or goods) and not base_of(name, unit):
        may_be_share = goods < 0 and name not in ("unit_cost", "price")
        cause = "is no share" + ' (unless it says of what: "10% of price")' * may_be_share
    elif unit.per_order and (time or (goods < 0 and name != "rent_per_unit")):
        cause = "is not paid by the order" if money else "does not go by the order"
    elif unit.per_goods and money and not goods:
        cause = "is paid by the order"
    else:
        cause = ""
    if cause:
        raise ParameterError(
            f"{cause}, so it cannot be in {unit.text!r}; write it like {forms(name)}"
        )


def check_fit_of_cell(name: str, unit: Unit, time_unit: str | None) -> None:
    """A header may name goods in passing, as "Case price" does. A cell may not."""
    check_fit(name, unit, time_unit)
    goods, is_counted = field_named(name).dimension.goods, unit.goods not in ("", "each", "ea")
    is_per = unit.per_goods and name != "order_multiple_of"
    fits = bool(unit.share_of) or (goods < 0 if is_per else goods > 0)
    if is_counted and name != CONSTANT and not fits:
        raise ParameterError(f"cannot be in {unit.text!r}; write it like {forms(name)}")


def _fits_time(name: str, unit: Unit) -> bool:
    time = field_named(name).dimension.time
    return {
        None: True,
        Timing.RATE: time < 0,
        Timing.SPAN: time > 0,
        Timing.EITHER: time != 0,
        # Last year's sales are a rate, and last year's price is a price.
        Timing.WINDOW: name == "demand" or time == 0,
    }[unit.timing]


def base_of(name: str, unit: Unit) -> str:
    """The field that a value in this unit is a share of, if any."""
    if (
        unit.share is None
        or field_named(name).dimension[1:] != (1, -1)
        or name in ("unit_cost", "price")
    ):
        return ""
    return unit.share_of or ("unit_cost" if name in _CARRIED else "")


def time_power(name: str, unit: Unit) -> float:
    """The power of time that a value must be converted by. It is 0 if the unit names none."""
    if unit.days is None:
        return 0
    return (
        (-1 if unit.timing == Timing.RATE else 1)
        if name == CONSTANT
        else field_named(name).dimension.time
    )


def rescaled(number: Any, power: float, given: Any, wanted: Any) -> Any:
    """From one unit of time to another, both in days."""
    if power in (1, -1):  # in this order, round numbers stay round
        changed = number * given / wanted if power > 0 else number * wanted / given
    else:
        changed = number * (given / wanted) ** power
    return np.where(given == wanted, number, changed)[()]


def converted(name: str, number: Any, unit: Unit, days: Any, how: str) -> Any:
    """The number, or numbers, in a time unit of `days`. `how` sets one, with {} for its name."""
    if exponent := unit.scale + (unit.share or 0) - 2 * unit.in_cents:
        # By the decimal digits, so that 12.3% is the same number as 0.123.
        shift = np.vectorize(lambda x: float(Decimal(repr(float(x))).scaleb(exponent)), [float])
        number = shift(number)[()]
    if not (power := time_power(name, unit)):
        return number
    if days is None:
        raise ParameterError(
            f"is in {unit.text!r}, but no time_unit is set; "
            f"say which unit plain numbers are in, as with {how.format('year')}"
        )
    return rescaled(number, power, unit.days, days)


def _in(name: str, unit: Unit, time_unit: str | None) -> str:
    power = time_power(name, unit)
    return f" per {time_unit}" if power < 0 else f" {time_unit}s" if power else ""


def conversion(name: str, unit: Unit, time_unit: str | None) -> str:
    """In words; none if a number in this unit means just what it says."""
    factor = converted(name, 1.0, unit, DAYS.get(time_unit or "", unit.days), "")
    base, to = base_of(name, unit), _in(name, unit, time_unit)
    if not base and factor == (1.0 if unit.share is None else 10.0**unit.share):
        return ""
    return (
        f"from {unit.text!r}{to and f' to{to}'} (× {figure(factor, 4)}{f' × {base}' * bool(base)})"
    )


def read_quantity(name: str, text: str, mark: str | None) -> tuple[float, Unit]:
    if name == "credit_period" and text.strip().lower().replace(".", "") in _PAID_AT_ONCE:
        return 0.0, NO_UNIT
    digits, unit = split_unit(text)
    if (number := read_any(digits, mark)) is None or unit.unclear:
        raise not_a_number(name, text)
    return number, unit


class ValueReader:
    """Reads the values of one item or one command, and keeps their units and conversions."""

    def __init__(self, mark: str | None, time_unit: str | None, how: str) -> None:
        self.mark, self.time_unit, self._how = mark, time_unit, how
        self.units: dict[str, Unit] = {}
        self.notes: list[str] = []

    def forget(self, name: str) -> None:
        """For a value that is about to be replaced."""
        self.units.pop(name, None)
        self.notes[:] = [note for note in self.notes if not note.startswith(f"{name} ")]

    def read(self, name: str, kind: str, text: str, shared: Unit = NO_UNIT) -> Any:
        """`kind` is the name, or CONSTANT. A choice that is not known stays as it was typed."""
        word = text.strip().lower()
        if kind in CHOICES:
            return word if word in CHOICES[kind] else text
        if kind == "distribution":
            return word
        if kind in LIMITS and word == "none":
            return None
        number, unit = read_quantity(kind, text, self.mark)
        check_fit_of_cell(kind, unit := unit.over(shared), self.time_unit)
        value = float(converted(kind, number, unit, DAYS.get(self.time_unit or ""), self._how))
        if unit and kind != CONSTANT:
            self.units[name] = unit
        base = base_of(kind, unit)
        if conversion(kind, unit, self.time_unit):
            meant = f"{figure(value)}{f' × {base}' * bool(base)}{_in(kind, unit, self.time_unit)}"
            note = f"{name} = {figure(number)} {unit.text} is {meant}".replace(" %", "%")
            self.notes[:] = dict.fromkeys([*self.notes, note])
        return ShareOf(value, base) if base else value


def with_shares_resolved(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` are an item's, as `as_dict` gives them."""
    resolved, varying = dict(values), (*values.get("formulas", ()), *values.get("decisions", ()))
    for name, value in values.items():
        if isinstance(value, ShareOf):
            if value.base in varying or (size := as_number(values.get(value.base))) is None:
                raise ParameterError(f"{name} is {value}, which must then be one number")
            resolved[name] = value.share * size
    return resolved


def clashing_units(units: Mapping[str, Unit]) -> tuple[list[str], list[str]]:
    """The problems and the doubts in one product's currencies and goods, which have no rates."""
    problems, doubts = [], []
    signs = {name: unit.currency for name, unit in units.items() if unit.currency}
    known = words.CURRENCIES | words.SHORT_CURRENCIES
    spellings = ("$" if sign.endswith("$") else sign for sign in signs.values())  # R$ too
    meanings = [set(known[sign].split()) for sign in spellings if sign in known]
    if meanings and not set.intersection(*meanings):
        stated = " and ".join(f"{name} is in {sign}" for name, sign in signs.items())
        problems.append(f"{stated}; put them in one currency")

    goods = {name: goods_name(unit.goods) for name, unit in units.items() if unit.goods}
    goods = {name: word for name, word in goods.items() if field_named(name).dimension.goods}
    if "order_multiple_of" in goods and units["order_multiple_of"].per_goods:
        del goods["order_multiple_of"]  # units per case
    plain, counted = ("", words.ANY_GOODS, "piece"), goods.pop("demand", "")
    others = set(goods.values()) - set(plain)
    for name, word in goods.items():
        if word in (counted, words.ANY_GOODS) or (word in plain and counted in plain):
            continue
        stated = f"{name} counts by the {word}, but demand " + (
            f"by the {counted}" if counted else "does not say so"
        )
        if counted or field_named(name).dimension.goods > 0 or len(others) > 1:
            problems.append(f"{stated}; count both in the same goods")
        else:
            doubts.append(f"{stated}; all are taken to count by the {word}")
    if counted not in plain:
        doubts.append(f"demand counts by the {counted}, and so must every quantity, cost and price")
    return problems, doubts
