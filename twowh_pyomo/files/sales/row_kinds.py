"""What the words in a column of status, type or measure say of their rows."""

import enum
import re
from collections.abc import Collection

from .headers import Hint, header_words, hint_of


class RowKind(enum.Enum):
    SALE = "a sale"
    RETURN = "a return"
    UNDONE = "cancelled"  # or, with the other sign, the row that cancels a sale
    OTHER = "no sale"
    UNKNOWN = "unknown"


#: Tried in turn, so that a "purchase return" is no return, and a "sales receipt" no receipt.
_WORDS = (
    (RowKind.UNKNOWN, r"partial\w*|not|un(?!its?\b)\w+"),
    (
        RowKind.OTHER,
        r"transfer\w*|adjust\w*|correction|stock ?(take|count|entry|reconciliation)|grn|opening|"
        r"closing|waste\w*|scrap\w*|write ?off|damaged?|shrink\w*|draft|quot\w+|estimate|"
        r"pro ?forma|test|training|production|goods (in|receipt|received)|umlagerung|inventur|"
        r"forecast|budget|"
        r"(purchase|supplier|vendor) (return|receipt|invoice|order)",
    ),
    (
        RowKind.UNDONE,
        r"cancel\w*|void\w*|refunded|revers\w+|storn\w+|annul\w+|anulad\w|declined|failed|"
        r"rejected|deleted|取消|キャンセル",
    ),
    (
        RowKind.RETURN,
        r"return(s|ed)?|refunds?|credit (note|memo)|retoure?n?|gutschrift|devoluci\w+|avoir|返品",
    ),
    (
        RowKind.SALE,
        r"sales?|sold|complete\w*|paid|closed|shipped|deliver\w+|dispatched|fulfilled|invoiced?|"
        r"posted|settled|approved|confirmed|success\w*|done|ok|valid|issued?|out|order|actuals?|"
        r"verkauf|rechnung|bezahlt|vente|payée?|venta|authori[sz]ed|awaiting payment|overdue|"
        r"販売|売上",
    ),
)
#: A ledger means no sale by these, and a till a sale. The words beside them say which it is.
_BESIDE_SALES = {
    r"credit": RowKind.RETURN,
    r"purchase[sd]?|receipts?|receiv\w+|in|buy": RowKind.OTHER,
}
#: Ways to pay or to buy, which are all sales.
_CHANNELS = re.compile(
    r".*\b(cash|card|cheque|paypal|retail|wholesale|online|web|store|dine|eat|take ?(away|out)|"
    r"pickup|b2[bc]|regular|normal|standard|promo\w*)\b.*"
)
_PAYMENT = re.compile(r"(?!.*status).*\b(pay|payment|tender|method|terms)\b.*")
_TRUE = "y", "yes", "true", "1", "x", "ja"
_FALSE = "", "n", "no", "false", "0", "nein"
#: Headers of columns that say yes or no to each row, and the answer that means no stock to sell.
_NO_STOCK = {
    r"(is )?(in stock|available|open)": False,
    r"(is )?(out of stock|stock ?out|oos|sold out|closed)": True,
}


def _kind_of(words: str, is_anywhere: bool) -> RowKind:
    """The word may be anywhere in the cell, or else must be nearly all of it."""
    form = r".*\b(?:{})\b.*" if is_anywhere else r"(?:(?:is|sales?|stock|order|customer) )?(?:{})"
    matches = (kind for kind, pattern in _WORDS if re.fullmatch(form.format(pattern), words))
    return next(matches, RowKind.UNKNOWN)


def kinds_in(header: str, values: Collection[str]) -> dict[str, RowKind] | None:
    """Each value's, or None if the column says nothing of which rows are sales."""
    name, hint = header_words(header), hint_of(header)
    if _PAYMENT.fullmatch(name):  # a transfer or a credit is a way to pay, but Void is none
        undone = [x for x in values if _kind_of(header_words(x), False) is RowKind.UNDONE]
        kinds = {x: RowKind.UNDONE if x in undone else RowKind.SALE for x in values}
        return kinds if undone else None
    words, is_status = {value: header_words(value) for value in values}, hint is Hint.STATUS
    if flags := _as_flags(name, words):
        return flags
    if measures := _as_measures(words):
        return measures
    kinds = {value: _kind_of(x, is_status or hint is Hint.TYPE) for value, x in words.items()}
    has_sales = RowKind.SALE in kinds.values()
    has_payments = any(re.search(r"\b(cash|card)\b", x) for x in words.values())
    for value, its_words in words.items():
        beside = (x for pattern, x in _BESIDE_SALES.items() if re.fullmatch(pattern, its_words))
        if (kind := next(beside, None)) is not None:
            kinds[value] = kind if has_sales else RowKind.SALE
        elif (
            kinds[value] is RowKind.UNKNOWN and (not value or _CHANNELS.fullmatch(its_words))
        ) or (has_payments and "transfer" in its_words):
            kinds[value] = RowKind.SALE
        elif its_words == "returned" and "status" in name:  # the sale's own row, and no second one
            kinds[value] = RowKind.UNDONE
    is_telling = not {RowKind.SALE, RowKind.UNKNOWN}.issuperset(kinds.values())
    if is_status:
        return kinds
    # Elsewhere, as among reasons or notes, other words need not mean anything.
    return (
        {k: RowKind.SALE if x is RowKind.UNKNOWN else x for k, x in kinds.items()}
        if is_telling
        else None
    )


def _as_flags(name: str, words: dict[str, str]) -> dict[str, RowKind] | None:
    """A column such as Cancelled, or Cancelled at."""
    kind = _kind_of(re.sub(r" (at|on|date|flag)\Z", "", name), is_anywhere=False)
    is_dated = bool(re.search(r" (at|on|date)\Z", name)) and "" in words.values()
    is_flag = {*words.values()} <= {*_TRUE, *_FALSE}
    if kind in (RowKind.SALE, RowKind.UNKNOWN) or not (is_flag or is_dated):
        return None
    if kind is RowKind.RETURN and (is_dated or name.endswith("returned")):
        kind = RowKind.UNDONE  # the sale's own row, and no second one
    return {value: RowKind.SALE if x in _FALSE else kind for value, x in words.items()}


def _as_measures(words: dict[str, str]) -> dict[str, RowKind] | None:
    """A column that says what each row's number is, such as Units, Revenue or Stock."""
    hints = {value: hint_of(value) for value in words}
    goods = [x for x in (Hint.QUANTITY, Hint.SOME_QUANTITY, Hint.SALES) if x in hints.values()]
    measures = {*goods, Hint.MONEY, Hint.PRICE, Hint.OTHER_GOODS, Hint.RETURNS}
    has_other = any(hint in measures - {*goods[:1], Hint.RETURNS} for hint in hints.values())
    if not (goods and has_other and measures.issuperset(hints.values())):
        return None
    kinds = {goods[0]: RowKind.SALE, Hint.RETURNS: RowKind.RETURN}
    return {value: kinds.get(hint, RowKind.OTHER) for value, hint in hints.items()}  # type: ignore[arg-type]


def without_stock(header: str, values: Collection[str]) -> set[str]:
    """The values that mark a row as having had nothing to sell, if this is such a column."""
    words = {value: header_words(value) for value in values}
    for pattern, answer in _NO_STOCK.items():
        if re.fullmatch(pattern, header_words(header)) and {*words.values()} <= {*_TRUE, *_FALSE}:
            return {value for value, x in words.items() if x and (x in _TRUE) == answer}
    return set()
