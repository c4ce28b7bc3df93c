"""Conditions on an export's rows, such as Status=paid."""

import operator
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import ParameterError
from .amounts import rough_number, rough_numbers
from .coded import CodedTable, text_of
from .codes import loosely
from .layout import Remarks, some_of

_FORM = re.compile(r"\s*(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*?)\s*", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    column: int
    sign: str
    value: str
    text: str

    def names(self, cell: Any) -> bool:
        """In any letter case, and as a number however that is written."""
        text = text_of(cell)
        if loosely(text) == loosely(self.value):
            return True
        is_plain = all(re.fullmatch(r"-?[\d.]+", x) for x in (text, self.value))
        return is_plain and rough_number(text) == rough_number(self.value)


def parsed(table: CodedTable, texts: Sequence[str]) -> list[Condition]:
    conditions = []
    for text in texts:
        if not (match := _FORM.fullmatch(text)):
            raise ParameterError(f"--where needs COLUMN=VALUE, or !=, < or >, not {text!r}")
        header, sign, value = match[1], match[2].replace("==", "="), match[3]
        if sign in _ORDERS and np.isnan(rough_number(value)):
            raise ParameterError(
                f"--where {text!r}: {sign} needs a number; for dates, use --from and --to"
            )
        conditions.append(Condition(table.position(header, "--where"), sign, value, text))
    return conditions


def meeting(table: CodedTable, conditions: Sequence[Condition], remarks: Remarks) -> np.ndarray:
    """The rows that meet those of one column. Of several with =, any one will do."""
    column = table.columns[conditions[0].column]
    meets, equal = np.ones(len(column.codes), bool), []
    for condition in conditions:
        if condition.sign in _ORDERS:
            meets &= _ORDERS[condition.sign](rough_numbers(column), rough_number(condition.value))
            continue
        if not (named := column.where(condition.names)).any():
            values = some_of(dict.fromkeys(map(text_of, column.values[:1000])))
            said = f"--where {condition.text!r}: no row has that value, but only {values}"
            if condition.sign == "=":
                raise table.error(said)
            remarks.warnings.append(said)
        if condition.sign == "=":
            equal.append(named)
        else:
            meets &= ~named
    return meets & np.any(equal, axis=0) if equal else meets
