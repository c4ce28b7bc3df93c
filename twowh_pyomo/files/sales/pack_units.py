"""A column that gives each row's unit, such as Each or Box of 12."""

import re

import numpy as np

from .coded import CodedColumn, CodedTable, combined, first_rows, text_of
from .headers import Hint, hint_of
from .layout import Remarks, some_of

_SINGLE = re.compile(r"|each|ea|pcs?|pieces?|units?|singles?|items?|stk|st|stück|nos?|個")
_PACK = r"(?:box|bx|case|cs|carton|ctn|pack|pk|tray|crate|bag|pallet)(?:e?s)?"
_PACK_OF = re.compile(rf"{_PACK}\W*(?:of|x)?\W*(\d+)\W*(?:pcs|each|units)?\)?|(\d+)\W*{_PACK}")
#: Other units, each as so many of the smallest of its kind.
_MEASURES = {"dozen": ("", 12), "doz": ("", 12), "pair": ("", 2), "kg": ("g", 1000), "g": ("g", 1)}


def _size_of(text: str) -> tuple[str, int] | None:
    """Its kind, and how many of that kind's smallest unit it holds."""
    if _SINGLE.fullmatch(text := text.lower().rstrip(".")):
        return "", 1
    if match := _PACK_OF.fullmatch(text):
        return "", int(match[1] or match[2])
    return _MEASURES.get(text)


def is_of_units(column: CodedColumn) -> bool:
    texts = {text_of(value).lower() for value in column.values} - {""}
    are_units = all(_size_of(x) or re.fullmatch(_PACK, x) for x in texts)
    is_headed = hint_of(column.header) is Hint.UNIT or column.header.lower() == "units"
    return is_headed or (are_units and len(texts) > 1)


def unit_sizes(
    table: CodedTable, k: int, rows: np.ndarray, products: np.ndarray, remarks: Remarks
) -> np.ndarray:
    """What to multiply each of these rows by. A product with one unit stays in that."""
    column = table.columns[k].at(rows).mapped(lambda cell: text_of(cell).lower())
    sizes, products = (
        [_size_of(text) for text in column.values],
        combined(len(rows), products[rows]),
    )
    pairs = first_rows(combined(len(rows), products, column.codes))
    is_mixed = (np.bincount(products[pairs]) > 1)[products]
    in_packs = [x for at, x in enumerate(column.values) if sizes[at] != ("", 1) and sizes[at]]
    if in_packs := [
        x for x in in_packs if not is_mixed[column.codes == column.values.index(x)].all()
    ]:
        remarks.warnings.append(
            f"some products are counted in {some_of(in_packs)}, as {column.header!r} says; the "
            "table must count the same goods"
        )
    kinds = column.replaced(
        [size[0] if size else text for size, text in zip(sizes, column.values, strict=True)]
    )
    if not kinds.follows(products):
        first = np.zeros(products.max() + 1, np.intp)
        first[products] = kinds.codes
        row = int(np.argmax(first[products] != kinds.codes))
        units = [column.values[at] for at in np.unique(column.codes[products == products[row]])]
        raise table.error(
            f"column {column.header!r} gives one product in {some_of(units)}, as in row "
            f"{table.row_numbers[rows[row]]}, which cannot be added up; write sizes as in "
            f"'Box of 12', or keep one with --where \"{column.header}={units[0]}\""
        )
    factors = np.where(is_mixed, np.array([x[1] if x else 1 for x in sizes])[column.codes], 1)
    if converted := [column.values[at] for at in np.unique(column.codes[factors != 1])]:
        remarks.warnings.append(
            f"{column.header!r} has several units for one product, so {some_of(converted)} is "
            "converted to the smallest: single units, or grams"
        )
    return factors
