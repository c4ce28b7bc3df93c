"""Read a unit from any text: a header, a row of units, a number format, or the rest of a cell."""

import functools
import re
import unicodedata
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from . import words


class Timing(Enum):
    """How a text names a time."""

    RATE = auto()  # per week, weekly
    SPAN = auto()  # 30 days, or (days) in a header
    EITHER = auto()  # (week) in a header, which the field settles
    WINDOW = auto()  # last 4 weeks


@dataclass(frozen=True)
class Unit:
    """All that a text says of a number. It is false if that is nothing."""

    text: str = field(default="", compare=False)
    days: float | None = None
    timing: Timing | None = None
    scale: int = 0  # a power of ten
    share: int | None = None  # likewise: −2 for 12%, and 0 for 0.12 that is shown as 12%
    share_of: str = ""
    currency: str = ""  # a key of CURRENCIES or SHORT_CURRENCIES, or another sign
    in_cents: bool = False
    goods: str = ""  # as it is written, in lower case
    per_goods: bool = False
    per_order: bool = False
    #: A time with no length, such as "per period", or a year's number.
    vague: str = ""
    #: Text that is surely a unit and is not understood; and text in brackets that may be one.
    unclear: str = ""
    unknown: str = ""

    def __bool__(self) -> bool:
        return self != NO_UNIT

    def without_goods(self) -> "Unit":
        return replace(self, goods="", per_goods=False)

    def over(self, other: "Unit") -> "Unit":
        """This, with the other for whatever it leaves open: a cell's unit over its column's."""
        if not (self and other):
            return self or other
        groups = {
            ("days", "timing", "vague"): self.days is not None,
            ("scale",): self.scale,
            ("share", "share_of"): self.share is not None or self.currency,
            ("currency", "in_cents"): self.currency or self.in_cents or self.share is not None,
            ("goods", "per_goods"): self.goods,
        }
        left = (name for names, is_given in groups.items() if not is_given for name in names)
        taken = {name: getattr(other, name) or getattr(self, name) for name in left}
        taken |= {"share": other.share} if "share" in taken else {}
        is_used = any(getattr(self, name) != value for name, value in taken.items())
        return replace(self, text=f"{self.text}, {other.text}" if is_used else self.text, **taken)


NO_UNIT = Unit()

_LONG_TIMES = "days|weeks|months|years|hours"
#: Spellings, in any case, and the same in plain words.
_PHRASES = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in {
        r"(?<![a-z])p[./]? ?a\b\.?": " per year ",
        r"(?<![a-z])p[./]?m\b\.?": " per month ",
        r"(?<![a-z])p[./]?w\b\.?": " per week ",
        r"\b(?:ltm|ttm|l12m)\b": " last 12 months ",
        r"\bl(\d+)([dw])\b": r" last \1 \2 ",
        r"\b(?:a|an|each) (?=hour|day|week|fortnight|month|quarter|year|mo\b|wk\b|yr\b)": " per ",
        r"\bper[ -]?cent\b": " percent ",
        r"\bper (?:unit (?:of )?time|time unit)\b": " per time ",
        r"\bw/o\b": " without ",
        r"(?<![\d,.])(?:['’]?000(?:['’]?s)?|x ?1[,.]?000|1[,.]?000['’]?s)\b": " thousand ",
        r"\bk(?=eur\b|usd\b|gbp\b|[€$£])": " thousand ",
        r"\b(daily|weekly|monthly|quarterly|yearly|annual(?!ly|i[sz]ed))": r"\1 ",
        r"(per)(day|week|month|quarter|year)\b": r" \1 \2 ",
        rf"(?<!holi)(?<!week)(?<!work)(?<!sun)(?<!satur)({_LONG_TIMES})\b": r" \1 ",
        r"\b(?:(jahr)es|(monat)s|(woche)n|(tag)es)(?=[a-zäöü]{4})": r" per \1\2\3\4 ",
        r"(日[数間次販]|[ヶか]月|週[次販]|月[次間販利]|年[次間率利]|円)": r" \1 ",
        r"週間": " 週 ",
    }.items()
]
_TOKEN = re.compile(r"(?i:\b[qh][1-4]\b|\bm[23]\b)|[A-Z]{1,2}\$|\d+(?:[.,]\d+)?|[^\W\d]+|\S")
_BRACKETS = {**dict.fromkeys("([{【", 1), **dict.fromkeys(")]}】", -1)}


def spaced(text: str) -> str:
    """With plain characters, and a space between the words of ShelfLifeDays or demand_per_week."""
    plain = unicodedata.normalize("NFKC", text[:200]).replace("_", " ")
    return " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).split())


class _UnitReader:
    """Goes through the words. In a cell every word counts, and in a header only some."""

    def __init__(self, text: str, is_header: bool) -> None:
        self._is_header, self._depth = is_header, 0
        self.parts: dict[str, object] = {}
        self.times: list[tuple[float, Timing]] = []
        self.others: list[str] = []  # words that are no part of the unit
        self._per, self._count, self._is_window, self._is_average = "", "", False, False
        text = spaced(text)
        for pattern, plain in _PHRASES:
            text = pattern.sub(plain, text)
        for token in _TOKEN.findall(text):
            self._take(token)
        self._end_phrase()

    def _take(self, token: str) -> None:
        word = token.lower()
        if word in _BRACKETS:
            self._end_phrase()
            self._depth += _BRACKETS[word]
        elif word in words.PER:
            self._end_phrase()
            self._per = word
        elif word[0].isdecimal():
            if self._count:
                self._end_phrase()
            self._count = word
        elif word in words.WINDOW and self._is_header:
            self._is_window = True
        elif word in ("-", ".", "'", "’", ",", ":") and (self._is_header or word in "-."):
            pass
        elif self._is_time(word) or self._is_goods(word) or self._is_money_or_share(token):
            self._per, self._count, self._is_window = "", "", False
        else:
            self._other(token)

    @property
    def _expects_unit(self) -> bool:
        return bool(not self._is_header or self._depth or self._per)

    def _is_time(self, word: str) -> bool:
        if word in words.PER_TIME:
            self.times.append((words.PER_TIME[word] * self._number(), Timing.RATE))
            return True
        short = words.SHORT_TIME if self._expects_unit or self._count else {}
        if (days := words.TIME.get(word) or words.TIMES.get(word) or short.get(word)) is None:
            return False
        if self._per:
            timing = Timing.RATE
        elif not self._is_header:
            timing = Timing.SPAN
            self._doubt("unclear", self._count)
        elif self._is_window or (self._count and not _is_year(self._count)):
            timing = Timing.WINDOW
        else:
            timing = Timing.SPAN if word in words.TIMES else Timing.EITHER
        self.times.append((days * self._number(), timing))
        return True

    def _number(self) -> float:
        """The count before a word. A year's number is none."""
        return 1.0 if _is_year(self._count) else float(self._count.replace(",", ".") or 1) or 1.0

    def _is_goods(self, word: str) -> bool:
        if word not in words.GOODS and not (self._expects_unit and word in words.SHORT_GOODS):
            return False
        self._scale_by_count()
        if goods_name(str(self.parts.get("goods", ""))) in ("", words.ANY_GOODS, "piece"):
            self.parts |= {"goods": word, "per_goods": bool(self._per) or word in ("each", "ea")}
        elif goods_name(word) not in (words.ANY_GOODS, goods_name(str(self.parts["goods"]))):
            self._doubt("unknown", word)
        return True

    def _scale_by_count(self) -> None:
        """As in "per 100 kg", or "1000 units" in a header."""
        if count := re.sub(r"(?<=1)[.,](?=000$)", "", self._count):
            if re.fullmatch("10*", count) and (self._per or self._is_header):
                self.parts["scale"] = (len(count) - 1) * (-1 if self._per else 1)
            elif self._expects_unit and not _is_year(count):
                self._doubt("unclear", f"{self._per} {count}".strip())

    def _is_money_or_share(self, token: str) -> bool:
        word = token.lower()
        is_short = self._expects_unit and token in words.SHORT_CURRENCIES
        if token in words.CURRENCIES or is_short or unicodedata.category(token[-1]) == "Sc":
            self.parts |= {"in_cents": True} if word in words.CENTS else {"currency": token}
        elif word in words.CENTS:
            self.parts["in_cents"] = True
        elif word in words.SHARES:
            self.parts["share"] = words.SHARES[word]
        elif word in words.SCALES or (word == "k" and (self._expects_unit or self.others)):
            self.parts["scale"] = words.SCALES.get(word, 3) * (-1 if self._per else 1)
            return True
        elif self._per and word in words.ORDER:
            self.parts["per_order"] = True
            return True
        elif self._per and word in words.ANY_PERIOD:
            self.parts["vague"] = f"per {word}"
            return True
        else:
            return False
        if self._per or (self._count and not self._is_header):  # per dollar, or 2/10%
            self._doubt("unclear", f"{self._per} {self._count} {token}")
        return True

    def _other(self, token: str) -> None:
        word = token.lower()
        self._is_average |= word in words.AVERAGE
        is_remark = self._is_header and word in (*words.REMARKS, *words.AVERAGE, *words.BASES)
        if word in words.BASES and (self.others[-1:] == ["of"] or "share" in self.parts):
            self.parts["share_of"] = words.BASES[word] if "of" in self.others else ""
        elif (
            word in words.UNCLEAR or re.search("[日週月年]", word) or (word == "m" and self._count)
        ):
            self._doubt("unclear", self._count + token)
        elif self._per and not (self._per == "/" and is_remark):
            self._doubt("unclear", f"{self._per} {self._count} {token}")
        elif self._expects_unit and not (is_remark or word in words.CONNECTING):
            self._doubt("unknown" if self._is_header else "unclear", token)
        self.others.append(word)
        self._per = ""
        if word != "calendar":
            self._end_phrase()

    def _end_phrase(self) -> None:
        if _is_year(self._count) and self._is_header:
            self.parts.setdefault("vague", self._count)
        elif self._per and self._count and self._per != "/":
            self._scale_by_count()
        elif self._per and not self._is_header:
            self._doubt("unclear", f"{self._per} {self._count}")
        elif self._count and self._expects_unit:
            self._doubt("unknown" if self._is_header else "unclear", self._count)
        self._per, self._count, self._is_window = "", "", False

    def _doubt(self, kind: str, text: str) -> None:
        if text:
            self.parts.setdefault(kind, " ".join(text.split()))

    def unit(self, text: str) -> Unit:
        # "Weekly sales, last 13 weeks" are weekly.
        times = {time for time in self.times if time[1] != Timing.WINDOW} or set(self.times)
        is_window = any(timing == Timing.WINDOW for _, timing in times)
        if len({days for days, _ in times}) > 1 or (is_window and self._is_average):
            self._doubt("unclear", text)
        elif times:
            days, timing = min(times, key=lambda time: time[1].value)
            self.parts |= {"days": days, "timing": timing, "vague": ""}
        if self._depth and not self._is_header:
            self._doubt("unclear", text)
        if "share" not in self.parts and self.parts.pop("share_of", "") and not self._is_header:
            self._doubt("unclear", text)
        return Unit(text, **self.parts)  # type: ignore[arg-type]


def _is_year(number: str) -> bool:
    return re.fullmatch(r"19[89]\d|20\d\d", number) is not None


def goods_name(word: str) -> str:
    return words.GOODS.get(word) or words.SHORT_GOODS.get(word, "")


@functools.lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit:
    """What stands beside a number, all of which must be understood."""
    if text.strip()[-1:] == "-" or len(text) > 200:
        return Unit(text, unclear=text.strip()[:60])
    return _UnitReader(text, is_header=False).unit(" ".join(text.split()))


@functools.lru_cache(maxsize=4096)
def read_header_unit(text: str) -> Unit:
    """The unit among a header's words. The others are taken to be its name."""
    return _UnitReader(text, is_header=True).unit(" ".join(text.split()))


@functools.lru_cache(maxsize=4096)
def is_only_unit(text: str) -> bool:
    """Whether a text is a unit and nothing else, as "cases/week" or "in days" is."""
    reader = _UnitReader(f"({text})", is_header=True)
    unit = reader.unit(text)
    is_named = replace(unit, vague="" if _is_year(unit.vague) else unit.vague)
    has_names = set(reader.others) - {*words.CONNECTING, *words.BASES}
    return bool(is_named and not (has_names or unit.unclear or unit.unknown))
