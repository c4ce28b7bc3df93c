"""What stock lists call the values that `reorder` and `order` read besides an item's fields."""

import re
from collections.abc import Collection

from ...names import fold
from ..units.parsing import spaced
from .header_names import split_header

#: Words that add nothing to a name: Qty on hand, Supplier lead time, Target fill rate.
_IDLE = re.compile(
    r"\b(qty|quantity|units|current|total|supplier|vendor|target|desired|required|average|avg|"
    r"mean|of|the|level)\b"
)
_QUANTITY = re.compile(r"\b(qty|quantity|units)\b")
_SPREAD = re.compile(r"\b((standard|std?) ?(deviation|dev)|sd|std|sigma)\b")
_NAMES = {
    "on_hand": (
        "on hand",
        "stock on hand",
        "on hand stock",
        "in stock",
        "stock",
        "soh",
        "inventory",
    ),
    "on_order": ("on order", "stock on order", "open orders", "open po", "incoming", "inbound"),
    "lead_time": ("lead time", "delivery time", "delivery lead time", "replenishment lead time"),
    "review_every": (
        "review every",
        "review period",
        "review interval",
        "review cycle",
        "review time",
    ),
    "expiry_date": (
        "expiry date",
        "expiry",
        "expires",
        "expires on",
        "expiration",
        "expiration date",
        "exp date",
    ),
    "use_by": (
        *("use by", "best before", "sell by"),
        *("use by date", "best before date", "sell by date", "bbd"),
    ),
    "due_date": (
        *("due date", "due", "due on", "eta", "po due date", "delivery date", "arrival date"),
        *("expected delivery", "expected delivery date", "expected date", "expected arrival"),
    ),
    "lot_quantity": ("", "lot", "batch"),  # with a word such as Qty
    "reserved": ("reserved", "allocated", "committed"),
    "order_days": ("order days", "order day", "ordering days"),
    "closed_days": ("closed days", "closed", "closed on"),
    "fill_rate": ("fill rate",),
    "demand_sd": ("demand sd", "sd demand", "sales sd", "sd sales"),
    "lead_time_sd": ("lead time sd", "sd lead time"),
}
_BY_SPELLING = {
    fold(spelling): name for name, spellings in _NAMES.items() for spelling in spellings
}
#: A header with one of these may be that value, whatever its other words.
_TELLING = "on_hand", "on_order", "lead_time", "fill_rate"


def _named(words: str) -> str | None:
    plain = " ".join(re.findall(r"[^\W_]+", spaced(words).lower()))
    name = _BY_SPELLING.get(fold(_IDLE.sub("", _SPREAD.sub("sd", plain))))
    return None if name == "lot_quantity" and not _QUANTITY.search(plain) else name


def usual_name(header: str, among: Collection[str]) -> str | None:
    """The one of these that a header stands for, with or without a unit."""
    name = split_header(header, _named)[0] if among else None
    return name if name in among else None


def hinted_name(header: str, among: Collection[str]) -> str | None:
    """One that it may stand for."""
    words = " ".join(re.findall(r"[^\W_]+", spaced(header).lower())).replace(
        "service level", "fill rate"
    )
    names = [name for name in _TELLING if fold(name) in fold(words)]
    if _SPREAD.search(words):
        names = ["lead_time_sd" if "lead_time" in names else "demand_sd"]
    return next((name for name in names if name in among), None)
