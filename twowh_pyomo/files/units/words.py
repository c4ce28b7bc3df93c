"""The words in which people state units. Each table is keyed in lower case, but for CURRENCIES."""

from typing import TypeVar

from ...units import DAYS

_Meaning = TypeVar("_Meaning")


def _each(meanings: dict[str, _Meaning]) -> dict[str, _Meaning]:
    return {word: meaning for words, meaning in meanings.items() for word in words.split()}


_WEEK, _MONTH, _YEAR = DAYS["week"], DAYS["month"], DAYS["year"]
#: Lengths of time, in days.
TIME = _each(
    {
        "minute": 1 / 1440,
        "hour hr": 1 / 24,
        "day jour día dia giorno 日": 1.0,
        "week wk woche semaine semana settimana 週 周": _WEEK,
        "fortnight": 2 * _WEEK,
        "month mth mnth monat mois mese 月": _MONTH,
        "quarter qtr quartal trimestre": _YEAR / 4,
        "year yr annum jahr année año anno 年": _YEAR,
    }
)
TIMES = _each(
    {
        "minutes mins": 1 / 1440,
        "hours hrs stunden heures horas": 1 / 24,
        "days tage tagen jours días dias giorni dagen 日数 日間 天": 1.0,
        "weeks wks wochen semaines semanas settimane weken": _WEEK,
        "fortnights": 2 * _WEEK,
        "months mths mnths mos monate meses mesi maanden ヶ月 か月": _MONTH,
        "quarters qtrs": _YEAR / 4,
        "years yrs jahre années años anni": _YEAR,
    }
)
#: These mean a time only where a unit is expected: in brackets, or after a number or "per".
SHORT_TIME = _each(
    {"h": 1 / 24, "d tag": 1.0, "w wo": _WEEK, "mo mon mes": _MONTH, "y a an ano": _YEAR}
)
PER_TIME = _each(
    {
        "hourly": 1 / 24,
        "daily täglich diario diaria 日次 日販": 1.0,
        "weekly wkly wöchentlich hebdomadaire semanal 週次 週販": _WEEK,
        "fortnightly": 2 * _WEEK,
        "monthly mthly pcm monatlich mensuel mensuelle mensual 月次 月間 月販 月利": _MONTH,
        "quarterly qtrly": _YEAR / 4,
        "yearly yrly annual annually annualised annualized apr jährlich annuel annuelle anual "
        "年次 年間 年率 年利": _YEAR,
    }
)
PER = {"per", "/", "every", "pro", "je", "par", "por"}
#: Before a time, these make it the span that a figure was counted over.
WINDOW = {"last", "past", "previous", "prior", "this", "next", "trailing", "rolling"}
AVERAGE = {"avg", "average", "mean", "ave", "median"}
#: Whatever the time unit is, which a file that names one would not have to say.
ANY_PERIOD = {"period", "time"}
ORDER = {"order", "cycle", "delivery", "shipment", "po", "setup", "batch", "lot", "purchase"}

#: Powers of ten.
SHARES = _each({"% percent percentage pct": -2, "‰ permille": -3, "bp bps": -4})
SCALES = _each(
    {"hundreds": 2, "thousand thousands tsd 千": 3, "万": 4, "million millions mn mio": 6}
)
CENTS = {"cent", "cents", "¢", "pence"}
#: What a share may be of.
BASES = {"cost": "unit_cost", "value": "unit_cost", "price": "price"}

#: Goods by their name in the singular. The first is whatever demand is counted in.
ANY_GOODS = "unit"
GOODS = _each(
    {
        "unit units item items sku product": ANY_GOODS,
        "piece pieces pc pcs each eaches ea stk stück 個": "piece",
        "case cases cs ケース": "case",
        "box boxes": "box",
        "kg kgs kilo kilos kilogram kilograms": "kg",
        "gram grams": "gram",
        "tonne tonnes": "tonne",
        "lb lbs": "lb",
        "litre litres liter liters ltr": "litre",
        "m3 cbm": "m³",
        "m2 sqm": "m²",
        **{
            f"{word} {word}s": word
            for word in (
                *("carton", "pallet", "pack", "crate", "tray", "bag", "bottle", "drum", "roll"),
                *("dozen", "ton", "gallon", "container", "truck", "truckload"),
            )
        },
    }
)
SHORT_GOODS = {"t": "tonne", "g": "gram", "l": "litre", "u": ANY_GOODS}

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR JPY KRW MXN "
    "MYR NGN NOK NZD PHP PKR PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_DOLLARS = "USD AUD CAD NZD SGD HKD TWD MXN ARS CLP COP BRL"
#: The currencies that each spelling can stand for. Shift-JIS has ¥ in the place of the backslash.
CURRENCIES = {code: code for code in _CODES.split()} | _each(
    {
        "usd Usd": "USD",
        "chf": "CHF",
        "$ dollar dollars Dollar Dollars": _DOLLARS,
        "€ eur Eur euro euros Euro Euros": "EUR",
        "£ gbp": "GBP EGP",
        "¥ \\ 円 元 yen Yen jpy": "JPY CNY RMB KRW",
        "₩ 원": "KRW",
        "₹": "INR",
        "zł": "PLN",
        "Kč": "CZK",
        "лв": "BGN",
        "руб ₽": "RUB",
    }
)
SHORT_CURRENCIES = {
    **{"Ft": "HUF", "lei": "RON", "Rp": "IDR", "RM": "MYR", "Fr": "CHF"},
    **{"kr": "DKK NOK SEK", "Rs": "INR PKR"},
}

#: These change what a figure means, in a way that the word alone does not settle.
UNCLEAR = {
    *("ytd", "mtd", "qtd", "wtd", "biweekly", "bimonthly", "biannual", "semiannual", "semi", "bi"),
    *("half", "twice", "working", "business", "trading", "workday", "workdays", "weekday"),
    *("weekdays", "weekend", "season", "seasonal", "shift", "shifts", "semester", "eom", "decade"),
    *("periods", "lakh", "lakhs", "crore", "billion", "billions", "q1", "q2", "q3", "q4"),
    *("h1", "h2", "jan", "feb", "jun", "jul", "aug", "sep", "sept", "oct", "nov", "dec"),
    *("january", "february", "march", "april", "june", "july", "august", "september", "october"),
    *("november", "december"),
}
CONNECTING = {"in", "of", "net", "x", "calendar"}
#: In a header's brackets, these say which figure it is, and nothing of its unit.
REMARKS = {
    *("forecast", "fcst", "actual", "actuals", "budget", "plan", "planned", "est", "estimate"),
    *("estimated", "expected", "approx", "old", "new", "current", "total", "gross", "list", "std"),
    *("standard", "landed", "ex", "excl", "excluding", "incl", "including", "inc", "vat", "tax"),
    *("retail", "wholesale", "selling", "buying", "supplier", "own", "rented", "fixed", "min"),
    *("max", "minimum", "maximum", "optional", "base", "sales", "sold", "demand", "usage", "qty"),
    *("quantity", "rate", "share", "fraction", "decimal", "number", "no", "the", "from", "for"),
    *("and", "or", "with", "without", "all", "fob", "cif", "ddp", "exw", "erp", "held", "stock"),
}
