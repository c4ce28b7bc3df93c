"""Products' codes, which a spreadsheet may have changed in some rows."""

import re
import unicodedata
from collections.abc import Collection

from .coded import CodedColumn, text_of
from .layout import Remarks, some_of

#: What a spreadsheet leaves of a long number: 5.01235E+12.
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d+")


def loosely(code: str) -> str:
    """Without its letter case, leading zeros, doubled spaces or a fraction of nothing."""
    plain = " ".join(unicodedata.normalize("NFKC", code).casefold().split()).lstrip("'")
    return re.sub(r"\A(\d+)\.0\Z", r"\1", plain).lstrip("0") or plain[:1]


def as_codes(
    column: CodedColumn, wanted: Collection[str], is_exact: bool, remarks: Remarks
) -> CodedColumn:
    """As text, and with one form of each code. Forms that are each `wanted` stay apart."""
    column, forms = column.mapped(text_of), dict[str, list[str]]()
    for code in column.values:
        forms.setdefault(loosely(code), []).append(code)
    merged: dict[str, str] = {}
    for group in (x for x in forms.values() if len(x) > 1 and not is_exact):
        if len(known := [code for code in group if code in wanted]) <= 1:
            merged |= dict.fromkeys(group, known[0] if known else max(group, key=len))
    if changed := [f"{code} as {name}" for code, name in merged.items() if code != name]:
        remarks.warnings.append(
            f"codes in {column.header!r} that differ only in form are taken as one: "
            f"{some_of(changed)}; --exact-codes keeps them apart"
        )
    column = column.mapped(lambda code: merged.get(code, code))
    _warn_of_lookalikes(column, remarks)
    return column


def _warn_of_lookalikes(column: CodedColumn, remarks: Remarks) -> None:
    groups: dict[str, dict[str, str]] = {}
    for code in column.values:
        # 1-23 and 12-3 are two codes.
        bare = re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", loosely(code).removesuffix(".0"))
        groups.setdefault(bare, {}).setdefault(loosely(code), code)
    if alike := [" and ".join(x.values()) for bare, x in groups.items() if bare and len(x) > 1]:
        remarks.warnings.append(
            f"codes in {column.header!r} that differ only in spaces or signs are taken as "
            f"different products: {some_of(alike)}"
        )
    if rounded := [code for code in column.values if _ROUNDED.fullmatch(code)]:
        remarks.warnings.append(
            f"codes in {column.header!r} have lost digits, so that products may be mixed: "
            + some_of(rounded)
        )
