"""The amounts and the products of the rows that count.

A *record* is one cell of amounts. Arrays of them are by column of amounts, and then by row.
"""

import numpy as np

from .amounts import exact_amounts, is_unknown
from .coded import CodedColumn, CodedTable, combined, first_rows
from .codes import as_codes
from .columns import SalesColumns
from .history import Key
from .layout import PRODUCTS_ACROSS, ROW_A_SALE, ROW_A_UNIT, Remarks
from .pack_units import is_of_units, unit_sizes
from .rows import RowChoice

#: Where a product always sells at least this many, an empty cell is no zero.
_NEVER_ZERO = 10


class RecordReader:
    def __init__(
        self, table: CodedTable, columns: SalesColumns, choice: RowChoice, remarks: Remarks
    ) -> None:
        self._table, self._columns, self._choice, self._remarks = table, columns, choice, remarks
        self.rows = np.flatnonzero(choice.counts)

    def amounts(self, decimal: str | None) -> np.ndarray:
        """In units, with returns below 0, and NaN where there is no number."""
        table, columns, choice, rows = self._table, self._columns, self._choice, self.rows
        amounts, is_return = np.ones((1, len(rows))), choice.is_return[rows]
        if columns.shape != ROW_A_UNIT:
            has_units = columns.shape == ROW_A_SALE
            found = exact_amounts(table, columns.numbers, rows, decimal, has_units, self._remarks)
            amounts = np.array(found)
        if columns.returns is None:
            amounts = self._with_sales_above_0(amounts, is_return)
        else:
            sold, returned = np.nan_to_num(amounts)
            amounts = (self._with_sales_above_0(sold, is_return) - abs(returned))[None]
        amounts = np.where(is_return, -abs(amounts), amounts)
        if count := int((amounts < 0).sum()):
            self._remarks.notes.append(f"returns are netted: {count:,}")
        for k in (k for k in choice.details if is_of_units(table.columns[k])):
            amounts = amounts * unit_sizes(table, k, rows, choice.products, self._remarks)
            choice.judged.add(k)
        return np.where(choice.has_no_stock[rows], np.nan, amounts)

    def _with_sales_above_0(self, amounts: np.ndarray, is_return: np.ndarray) -> np.ndarray:
        """A ledger has them below 0, as they leave the stock."""
        below, above = (int(np.sum(x & ~is_return)) for x in (amounts < 0, amounts > 0))
        if below <= above:
            return amounts
        header = self._table.columns[self._columns.amounts[0]].header
        if above:
            raise self._table.error(
                f"most of {header!r} is below 0, as a ledger's issues are, and nothing says "
                "whether the rest are returns or receipts; take the sales alone with "
                f'--where "{header}<0"'
            )
        self._remarks.notes.append("sales are below 0, as in a ledger")
        return 0.0 - amounts

    def are_unknown(self, amounts: np.ndarray) -> np.ndarray:
        """For each record: whether its sales are not known. Any other NaN is no sale."""
        table, columns, rows = self._table, self._columns, self.rows
        marked = [table.columns[k].where(is_unknown)[rows] for k in columns.amounts]
        found = np.array(marked or [rows < 0]) | self._choice.has_no_stock[rows]
        if columns.shape == PRODUCTS_ACROSS:  # a table that writes its zeros means more by a gap
            least = np.nanmin(amounts, axis=1, initial=np.inf, keepdims=True)
            found |= np.isnan(amounts) & ((least >= _NEVER_ZERO) | (least == 0).any())
        self._remarks.unknown += int(found.sum())
        return found

    def products(self, exact_codes: bool) -> tuple[list[Key], np.ndarray]:
        """Their keys, and each record's place among those."""
        table, columns = self._table, self._columns
        parts = [table.columns[k].at(self.rows) for k in columns.key]
        codes = combined(len(self.rows), *(part.codes for part in parts))
        firsts = first_rows(codes).tolist()
        keys = [tuple(part.values[part.codes[row]] for part in parts) for row in firsts]
        headers = CodedColumn.of("its header", [table.columns[k].header for k in columns.amounts])
        if columns.shape == PRODUCTS_ACROSS:
            if len(headers.values) < len(headers.codes):
                raise table.error("two columns are for one product")
            names = as_codes(headers, (), exact_codes, self._remarks)
            codes = names.codes[:, None] * len(keys) + codes
            keys = [(*key, name) for name in names.values for key in keys]
        elif not parts:
            keys = [(headers.values[0] if columns.shape == ROW_A_SALE else "sales",)]
        return [key[0] if len(key) == 1 else key for key in keys], codes
