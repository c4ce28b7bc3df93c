"""Find the rows that sum others: totals, subtotals, and the heads of groups."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..sales.headers import Hint, header_words, hint_of, is_code_header
from ..sheets import is_blank
from ..units.numerals import read_any, read_plain
from ..units.quantities import digits_of

_WORDS = (
    r"(?:grand|sub)[ -]?totals?|totals?|totale|totaal|sum|summe|zwischensumme|(?:gesamt)?ergebnis|"
    r"gesamt(?:summe)?|sous-total|total général|average|result"
)
_LABEL = re.compile(rf"\b(?:{_WORDS})\b|合計|総計|集計|小計|^計$", re.IGNORECASE | re.MULTILINE)
#: As in "Dairy (2)", over two rows.
_COUNT = re.compile(r"\((\d{1,7})\) *$", re.MULTILINE)
#: Of columns that may hold codes, but not a product's.
_OF_LOTS = re.compile(r"\b(lot|batch|charge|serial|bin|po|order|invoice|delivery|receipt)\b")
#: A total may be of figures that were rounded afterwards.
_ROUNDED = 1e-3
#: A column holds codes if this share of its cells differ. Its gaps mark totals if as many are sums.
_MOST = 0.8


def is_total_label(cell: Any, alone: bool = False) -> bool:
    """Whether a cell has a word such as "Total", or if `alone`, nothing else."""
    return type(cell) is str and bool(_LABEL.search(cell)) and not (alone and _rest(cell))


def _rest(label: str) -> str:
    return _LABEL.sub("", label).strip(" *:-–()")


def _naming(headers: Sequence[str]) -> list[int]:
    """The columns that tell products apart. Without a header for their code, others may hold it."""
    has_code = any(hint_of(x) is Hint.CODE for x in headers)

    def may_be_code(header: str) -> bool:
        return hint_of(header) in (None, Hint.NUMBER) and not _OF_LOTS.search(header_words(header))

    return [
        k for k, x in enumerate(headers) if is_code_header(x) or (may_be_code(x) and not has_code)
    ]


class _Sums:
    """Sums of the rows that are not `left_out`, from one of the `edges` to another."""

    def __init__(self, numbers: list[np.ndarray], left_out: list[int], edges: Any) -> None:
        self._numbers, self._edges = numbers, np.asarray(edges)
        counts = np.ones(len(numbers[0]), dtype=bool)
        counts[left_out] = False
        self._counts = np.append(0, counts.cumsum())
        self._sums = [np.append(0, (column * counts).cumsum()) for column in numbers]
        self._at_edges = [sums[self._edges] for sums in self._sums]

    def rows_summed(self, row: int, direction: int) -> int:
        """How many rows just above (−1) or below (+1) add up to a value in this one, or 0."""
        start = row + (direction > 0)
        for column, sums, at_edges in zip(self._numbers, self._sums, self._at_edges, strict=True):
            wanted, slack = sums[start] + direction * column[row], _ROUNDED * column[row]
            at = np.searchsorted(at_edges, wanted - slack)
            if column[row] and at < len(at_edges) and at_edges[at] <= wanted + slack:
                return abs(int(self._counts[self._edges[at]] - self._counts[start]))
        return 0


class _Finder:
    def __init__(
        self, headers: Sequence[str], cells: Sequence[list[Any]], fields: Collection[int]
    ) -> None:
        self._cells, self._fields = cells, fields
        #: The rows whose text has a word such as "Total", each with its column and the other words.
        self._labels: dict[int, tuple[int, str]] = {}
        self._counts: dict[int, int] = {}
        self._gaps: dict[int, set[int]] = {}  # in each column of codes or names
        for k, column in enumerate(cells):
            if k not in fields or (k == 0 and len(fields) == len(cells)):
                self._scan(k, column)
        # A row that names its product is no total for lack of a lot, an order or a status.
        naming = [k for k in _naming(headers) if k not in fields]
        for k in self._gaps.keys() - naming:
            named = {row for row in self._gaps[k] for j in naming if not is_blank(cells[j][row])}
            self._gaps[k] -= named.difference(self._labels, self._counts)

    def _scan(self, k: int, column: list[Any]) -> None:
        texts = [cell if type(cell) is str else "" for cell in column]
        if _LABEL.search(joined := "\n".join(texts)):
            for row in (row for row, text in enumerate(texts) if _LABEL.search(text)):
                self._labels.setdefault(row, (k, _rest(texts[row])))
        if _COUNT.search(joined):
            matches = enumerate(map(_COUNT.search, texts))
            self._counts |= {row: int(match[1]) for row, match in matches if match}
        if "" in column or None in column:
            gaps = {row for row, cell in enumerate(column) if is_blank(cell)}
            filled = len(column) - len(gaps)
            if len(gaps) <= filled + 1 and len(set(map(str, column))) - 1 >= _MOST * filled > 0:
                self._gaps[k] = gaps

    def _has_gap(self, row: int) -> bool:
        return any(row in gaps for gaps in self._gaps.values())

    def _is_labelled_total(self, row: int, sums: _Sums, any_run: _Sums) -> bool:
        k, rest = self._labels[row]
        if not rest:
            return self._has_gap(row) or any(any_run.rows_summed(row, side) for side in (-1, 1))
        # "Dairy Total" names the group beside it, and a toothpaste with that word does not.
        beside = self._cells[k][max(row - 1, 0) : row + 2]
        is_named = any(str(cell).strip() == rest for cell in beside)
        summed = max(sums.rows_summed(row, side) for side in (-1, 1))
        return summed > 1 or is_named + self._has_gap(row) + summed > 1

    def _confirmed(self, sums: _Sums, any_run: _Sums) -> set[int]:
        found = {row for row in self._labels if self._is_labelled_total(row, sums, any_run)}
        for row, count in self._counts.items():
            if sums.rows_summed(row, 1) == count > (not self._has_gap(row)):
                found.add(row)
        for gaps in self._gaps.values():
            rows = [row for row in gaps - found if any(x[row] for x in self._numbers)]
            summed = {row: max(sums.rows_summed(row, side) for side in (-1, 1)) for row in rows}
            heads = [row for row in rows if summed[row]]
            if len(heads) >= _MOST * len(rows) and max(summed.values(), default=0) > 1:
                found.update(heads)
        return found

    def find(self, declared: set[int]) -> tuple[set[int], set[int]]:
        suspects = {*self._labels, *self._counts, *declared}.union(*self._gaps.values())
        if not suspects:
            return set(), set()
        self._numbers = [_numbers(self._cells[k]) for k in self._fields]
        count, found, left_out = len(self._cells[0]), set(declared), suspects
        edges = sorted({0, count, *suspects, *(row + 1 for row in suspects)})
        # A product that only looked like a total belongs in the sums of the later rounds.
        for _ in range(3):
            sums = (_Sums(self._numbers, list(left_out), x) for x in (edges, range(count + 1)))
            found = left_out = found | self._confirmed(*sums)
        labelled = {row for row, (_, rest) in self._labels.items() if not rest}
        if heads := self._unmarked_heads(found | labelled):
            found |= labelled | heads
        return found, labelled - found

    def _unmarked_heads(self, found: set[int]) -> set[int]:
        """A pivot table's groups look like products, but make the rows twice their total."""
        rows = np.setdiff1d(np.arange(len(self._cells[0])), list(found))
        for column in self._numbers if found else ():
            if np.isclose(2 * column[list(found)], column[rows].sum(), rtol=_ROUNDED).any():
                for ordered in (rows, rows[::-1]):
                    if heads := _heads(column[ordered].tolist()):
                        return set(ordered[heads].tolist())
        return set()


def _heads(values: list[float]) -> list[int]:
    """The first row of each group, if all rows fall into groups whose first is the others' sum."""
    heads, left, slack = [], 0.0, 0.0
    for row, value in enumerate(values):
        if left > slack:
            left -= value
        elif left < -slack:
            return []
        elif value:
            heads.append(row)
            left, slack = value, _ROUNDED * value
    return heads if abs(left) <= slack else []


def _numbers(cells: list[Any]) -> np.ndarray:
    """0 for whatever is no number above 0."""
    numbers = np.array(read_plain(cells, None))
    for row in np.flatnonzero(np.isnan(numbers)).tolist():
        number = read_any(digits_of(cell), None) if isinstance(cell := cells[row], str) else cell
        numbers[row] = number if isinstance(number, (int, float)) and number < 1e300 else 0.0
    return np.nan_to_num(numbers, posinf=0.0).clip(0)


def find_totals(
    headers: Sequence[str], cells: Sequence[list[Any]], fields: Collection[int], declared: set[int]
) -> tuple[set[int], set[int]]:
    """The rows of totals, and those that only have the label. `cells` are by column.

    `fields` are the positions of the fields' columns. The file itself marks the `declared`.
    """
    return _Finder(headers, cells, fields).find(declared) if fields else (declared, set())
