"""Find an item, or each row of a stock table, among the products of a sales export."""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import FileError
from ..files.sales.coded import text_of
from ..files.sales.codes import loosely
from ..files.sales.columns import Wanted
from ..files.sales.headers import Hint, hint_of, is_code_header
from ..files.sales.history import Key, Sales
from ..files.sales.layout import some_of
from ..files.table.header_fields import LOT_DATES
from ..files.table.reader import Table
from ..names import fold
from .terminal import mention

_MOST_LISTED = 20
_Loader = Callable[..., Sales]


def one_product(
    arguments: Namespace, path: Path, load: _Loader, may_be_unnamed: bool = False
) -> tuple[Sales, Key]:
    """The sales, and the key that --code names in them. A forecast may have no codes at all."""
    code = arguments.code
    sales = load(arguments, path, Wanted([code.rpartition(",")[2].strip(), code] if code else ()))
    names = {key: ",".join(key) if isinstance(key, tuple) else key for key in sales.keys}
    is_unnamed = may_be_unnamed and not sales.layout.key and len(names) == 1
    keys = [key for key, name in names.items() if code in (None, name) or is_unnamed]
    keys = keys or [key for key, name in names.items() if _parts(name) == _parts(code)]
    if len(keys) != 1:
        cause = f"has no code {code!r}" if code else "has several products"
        raise FileError(
            f"{path} {cause}; choose one with --code, such as {some_of(names.values())}"
        )
    return sales, keys[0]


def _parts(code: str) -> list[str]:
    return [loosely(part) for part in code.split(",")]


def matched_sales(
    arguments: Namespace, table: Table, notes: list[str], path: Path, load: _Loader
) -> tuple[Sales, list[Key]]:
    """The sales, and each row's key in them, or None. Keys that only one file has are said."""
    own = {
        k: list(map(text_of, table.cells[k]))
        for k, header in enumerate(table.headers)
        if header not in table.columns
    }
    chosen = [
        k for k in own if not arguments.code or fold(table.headers[k]) == fold(arguments.code)
    ]
    if not chosen:
        wanted = (
            f"headed {arguments.code!r}" if arguments.code else "of codes, to find in the sales"
        )
        raise FileError(f"{arguments.file} has no column {wanted}")
    named = [k for k in chosen if is_code_header(table.headers[k])] or chosen
    # Rows that share a code are told apart by something, such as their stores.
    repeats = all(len(set(own[k])) < len(own[k]) for k in named)
    places = [
        k for k in own if hint_of(table.headers[k]) is Hint.PLACE or (repeats and k not in named)
    ]
    codes = {code for k in named for code in own[k]} - {""}
    wanted_keys = Wanted(codes, [set(own[k]) - {""} for k in places])
    sales = load(arguments, path, wanted_keys, [table.headers[k] for k in named])

    parts = list(
        zip(*(key if isinstance(key, tuple) else (key,) for key in sales.keys), strict=True)
    )
    positions, found = [], []
    for number, names in enumerate(parts):
        among = chosen if len(parts) == 1 else [k for k in own if k not in positions] or chosen
        matches = {k: _matches(own[k], set(names)) for k in among}
        preferred = named if number == len(parts) - 1 else places
        positions.append(
            max(matches, key=lambda k: (len(set(matches[k]) - {None}), k in preferred))
        )
        found.append(matches[positions[-1]])
    keys = [x if x in sales.keys else None for x in _keys(found)]
    if not any(keys):
        raise FileError(
            f"{arguments.file} and {path} have no code in common; name the columns "
            'with --code COLUMN and --sales-column "HEADER=code"'
        )
    shared = [key for key, count in Counter(keys).items() if key and count > 1]
    if shared and sales.remarks.added_places and table.columns.keys().isdisjoint(LOT_DATES):
        raise FileError(
            f"{arguments.file} has {some_of(shared)} in several rows, and nothing in them is found "
            f"in the sales' column {sales.remarks.added_places[0]!r}; name its places as the sales "
            "do, or take one with --where"
        )
    headers = " and ".join(repr(table.headers[k]) for k in positions)
    mention([f"{arguments.file}: its codes are in {headers}"])
    is_reorder = arguments.command == "reorder"  # the others take such rows for one product's lots
    pairs = list(zip(_keys([own[k] for k in positions]), keys, strict=True))
    for text, listed in {
        "warning: only in the table": list(dict.fromkeys(a for a, b in pairs if b is None)),
        "warning: only in the sales": sorted(sales.keys.keys() - set(keys)),
        "matched but for case or leading zeros": list(
            dict.fromkeys(a for a, b in pairs if b not in (a, None))
        ),
        "warning: in several rows, each of which gets all its sales": shared * is_reorder,
    }.items():
        notes += [f"{text}: {some_of(listed, _MOST_LISTED)}"] * bool(listed)
    return sales, keys


def _keys(parts: list[list[Any]]) -> list[Key]:
    return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))


def _matches(codes: list[str], known: set[str]) -> list[str | None]:
    """A code that is spelt exactly so in the table is no other row's."""
    counts, exact = Counter(map(loosely, known)), set(codes)
    alike = {loosely(x): x for x in known - exact if counts[loosely(x)] == 1 and x}
    return [code if code and code in known else alike.get(loosely(code)) for code in codes]
