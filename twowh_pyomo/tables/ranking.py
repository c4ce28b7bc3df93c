"""Which rows of a study have a profit that can be compared with another."""

from typing import TYPE_CHECKING

from ..results import Status, may_be_endless

if TYPE_CHECKING:
    import pandas as pd

#: What a table or a figure says of the other rows.
MAY_BE_ENDLESS = "may have no finite optimum"


def endless_rows(table: "pd.DataFrame") -> "pd.Series":
    """Their policy is only where a search gave up."""
    found = (table["status"] == Status.FEASIBLE).to_numpy(dtype=bool, copy=True)
    messages = table["message"][found] if "message" in table else [""] * found.sum()
    found[found] = [may_be_endless(Status.FEASIBLE, str(message)) for message in messages]
    return table[[]].assign(found=found)["found"]


def comparable(table: "pd.DataFrame", column: str = "profit") -> "pd.Series":
    """The column, with NaN in those rows."""
    return table[column].mask(endless_rows(table))
