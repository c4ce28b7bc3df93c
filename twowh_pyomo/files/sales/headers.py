"""What a header suggests that its column holds. The cells have the last word."""

import enum
import functools
import re
from collections.abc import Collection
from typing import Any

from ...names import fold
from ..units.parsing import read_header_unit, spaced
from ..units.quantities import is_number
from .labels import labels_of


class Hint(enum.Enum):
    """In the order in which they are tried."""

    CODE = "a product's code"
    PRICE = "a price"
    MONEY = "money"
    STATUS = "a status"
    UNIT = "a unit"
    RETURNS = "returns"
    OTHER_GOODS = "goods that are not sales"
    QUANTITY = "the quantity"
    DATE = "a date"
    SOME_QUANTITY = "a quantity"
    SALES = "sales, in goods or in money"
    PLACE = "a place"
    DETAIL = "a detail of the sale"
    TYPE = "a kind of sale"
    NAME = "a product's name"
    NUMBER = "the number of a row or a receipt"


def _whole(pattern: str) -> re.Pattern[str]:
    return re.compile(f"(?:{pattern})")


def _within(pattern: str) -> re.Pattern[str]:
    return re.compile(rf".*\b(?:{pattern})\b.*")


_GOODS = "qty|quantity|units|menge|anzahl|cantidad|unidades|quantité|qté|quantità|aantal|count"
_PATTERNS = {
    Hint.CODE: _whole(
        r"((line ?item|(product )?variant|seller|merchant) )?sku( (code|id|no|nr|number))?|"
        r"((inventory|line) ?)?(item|product|article|stock|part|material) ?"
        r"(code|id|no|nr|nbr|num|number|sku)|artikel ?(nr|nummer)|商品コード|code"
    ),
    Hint.PRICE: _whole(
        r"((unit|sales?|selling|item|net) ?)?(price|(einzel)?preis|prix|precio)( each)?|単価"
    ),
    Hint.MONEY: _within(
        r"price|cost|value|revenue|turnover|money|tax|vat|discount|margin|profit|subtotal|cogs|"
        r"umsatz|betrag|wert|importe|montant|金額|売上"
    ),
    Hint.STATUS: _whole(
        r"(?!.*\b(product|item|stock|customer|marital)\b).*\b(status|statut|estado)|type|typ|kind|"
        r"(order|invoice|transaction) state|(movement|measure|metric|action|event|belegart|区分)s?|"
        r"(transaction|trans|txn|doc|document|voucher|entry|movement|move|record|line|row) type"
    ),
    Hint.UNIT: _whole(r"(sales |base )?(uom|u m|unit|units? of measure(ment)?|einheit|unité|単位)"),
    Hint.RETURNS: _whole(
        rf"(({_GOODS}|sales) )?(return(s|ed)?|refund(s|ed)|retouren?)( ({_GOODS}))?"
    ),
    Hint.OTHER_GOODS: _within(
        r"on ?hand|(in|out of) stock|stock( level)?$|^stock (qty|quantity)|soh|balance|inventory|"
        r"avail(able)?|opening|closing|remaining|left|bestand|在庫|on order|backorder(ed)?|"
        r"reserved|received|receipts|purchased|(?<!\w)in$|waste|wasted|spoiled|cancell?ed|"
        r"return(s|ed)?|forecast|budget|target|plan(ned)?|cum|cumul(ative)?|running|ytd|mtd|ly|"
        r"last year|per (case|pack|box)|(case|pack) (size|qty)|min|max|reorder|safety"
    ),
    Hint.QUANTITY: _whole(
        rf"((sales?|sold|net) )?({_GOODS})( sold)?|数量|販売数|点数|個数|absatz|stück(zahl)?"
    ),
    Hint.DATE: _whole(
        r"((sales?|invoice|transaction|posting|order|document) )?(date|datum|fecha)( ?time)?|日付"
    ),
    Hint.SOME_QUANTITY: _whole(
        rf"(?!.*\b(customers?|guests?|transactions?|orders|line|row)\b(?! (qty|quantity|units)))"
        rf".*\b({_GOODS}|cases|pcs|pieces|items|sold|demand|volume|issued|out|shipped|usage)\b.*"
    ),
    Hint.SALES: _whole(r"((net|gross|total|daily|weekly|monthly|line) )?(sales|amount|total)"),
    Hint.PLACE: _within(
        r"stores?|shop|branch|location|site|warehouse|outlet|depot|region|filiale|magasin|tienda|店舗"
    ),
    Hint.DETAIL: _within(
        r"customer|client|cashier|staff|employee|clerk|rep|user|supplier|vendor|pay|payment|tender|"
        r"method|terms|cash|card|till|register|table|currency|country|city|state|category|group|"
        r"family|brand|department|weekday|day|week|month|quarter|year|hour|time|note|comments?|"
        r"(product|item) (type|status)|(on ?)?promo(tion)?|holiday|gender|segment|daypart|shift|"
        r"weather|taxable|carrier|ship(ping)? mode|dining|device|province|priority|contact|billing|"
        r"buyer|recipient"
    ),
    Hint.TYPE: _within(r"type|kind|channel"),
    Hint.NAME: _whole(
        r".*\b(sku|item|product|article|artikel|material|ean|upc|gtin|barcode|plu|name|description|"
        r"produit|producto|artículo)\b.*|商品.*|品番"
    ),
    Hint.NUMBER: _within(
        r"id|no|nr|num|number|ref|index|unnamed|receipt|invoice|order|ticket|transaction|line|"
        r"row(?! labels)"
    ),
}
#: Words for the parts of a date, where each has a column of its own.
_DATE_PARTS = {
    "day": r"day( of month)?|tag|jour|día|日",
    "week": r"((iso|fiscal|calendar) )?(week|wk|kw|woche|semaine|semana)( (no|nr|num|number))?|週",
    "month": r"(fiscal )?(month|mo|monat|mois|mes)( (no|nr|num|number|name))?|月",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "period": r"period|periode|période|periodo",
    "year": r"((iso|fiscal|calendar) )?(year|yr|fy|jahr|année|año)|年",
}
_OF_DATES = _within(r"date|datum|timestamp|day|week|month|quarter|period|time|year|.*日")
_OF_GOODS = re.compile("sku|item|produ[ci]t|arti[ck]|material|ean|upc|gtin|barcode|plu|商品")
#: What a pivot table puts over its first column, of products or of dates.
ROW_LABELS = re.compile("(?i)row labels|zeilenbeschriftungen|étiquettes de lignes|行ラベル")
#: A header of more words is a title.
_MOST_WORDS = 3
#: One with such a sign is several, split at the wrong delimiter.
_DELIMITER = re.compile(r"[;|\t,]")


def header_words(header: Any) -> str:
    """In lower case, and without what is in brackets."""
    return " ".join(re.findall(r"[^\W_]+", re.split(r"[(\[]", spaced(str(header)))[0].lower()))


@functools.lru_cache(maxsize=4096)
def hint_of(header: str) -> Hint | None:
    words, unit = header_words(header), read_header_unit(header)
    hint = next((x for x, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)
    if unit.currency:
        return Hint.PRICE if hint is Hint.PRICE else Hint.MONEY
    return Hint.QUANTITY if hint is Hint.SALES and unit.goods else hint


def is_of_takings(header: str) -> bool:
    """Such as Amount or Net sales (EUR), and not a discount or a profit."""
    return bool(_PATTERNS[Hint.SALES].fullmatch(header_words(header)))


def date_part(header: str) -> str | None:
    words = header_words(header)
    return next((x for x, pattern in _DATE_PARTS.items() if re.fullmatch(pattern, words)), None)


def is_of_dates(header: str) -> bool:
    return bool(date_part(header) or _OF_DATES.fullmatch(header_words(header)))


def names_goods(header: str) -> bool:
    """A bare Name may be an order's or a customer's."""
    return bool(_OF_GOODS.search(header_words(header)))


def is_code_header(header: str) -> bool:
    return hint_of(header) in (Hint.CODE, Hint.NAME) or fold(header) in ("id", "no", "nr", "number")


class SalesHeaders:
    """Holds what may head a column of sales, for the search for the header."""

    _TELLING = Hint.CODE, Hint.NAME, Hint.DATE, Hint.QUANTITY, Hint.SOME_QUANTITY, Hint.SALES

    def __init__(self, known: Collection[str]) -> None:
        self._known = set(map(fold, known)) - {""}

    def __contains__(self, header: object) -> bool:
        text = str(header)
        is_telling = hint_of(text) in self._TELLING or is_of_dates(text) or is_code_header(text)
        is_telling |= bool(ROW_LABELS.fullmatch(text))
        is_short = len(header_words(text).split()) <= _MOST_WORDS and not _DELIMITER.search(text)
        return fold(text) in self._known or (is_short and is_telling and not labels_of(text))


class AnyWords:
    """For a file that has none of those: the header is then the first full row of words."""

    def __contains__(self, header: object) -> bool:
        has_letters = any(map(str.isalpha, str(header)))
        is_word = has_letters and not (is_number(header) or labels_of(header))
        return is_word and not _DELIMITER.search(str(header))
