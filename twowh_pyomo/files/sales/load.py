"""A sales export as a DataFrame."""

import dataclasses
import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import ParameterError
from .layout import SalesLayout

if TYPE_CHECKING:
    import pandas as pd


def load_sales(
    path: str | PathLike[str],
    layout: SalesLayout | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Read a sales export, as `--history` does.

    Args:
        path: A table in any of the formats that the commands read.
        layout: What is settled of how to read it, such as that of an earlier export.
        encoding: The file's, where its bytes leave that open.
        decimal: "." or ",", where a number could have either.
        delimiter: That between a text file's cells.
        sheet: The worksheet, where several hold a table.
        settings: Any fields of a `SalesLayout`, such as `where="Status=paid"`, `start`, `end`
            and `key=["Store", "SKU"]`.

    Returns:
        A row for each period, by its date, and a column for each product. NaN is "not known", as
        before a launch. `attrs` has the `layout`, a `summary` and further `notes`.

    Example:
        >>> load_sales("examples/sales.csv").attrs["layout"].period
        'day'
    """
    # The readers of tables would be a quarter of the time that the package takes to import.
    from ..sheets import check_size
    from ..table.reader import FileOptions
    from .reader import read_sales

    names = [field.name for field in dataclasses.fields(SalesLayout)]
    if unknown := [name for name in settings if name not in names]:
        raise ParameterError(f"load_sales takes no {unknown[0]!r}; a layout has {', '.join(names)}")
    if not isinstance(layout, SalesLayout | None):
        raise ParameterError(f"layout must be a SalesLayout, not {layout!r:.60}")
    if decimal not in (None, ".", ","):
        raise ParameterError(f"decimal must be '.' or ',', not {decimal!r}")
    if not (delimiter is None or (isinstance(delimiter, str) and len(delimiter) == 1)):
        raise ParameterError(f"delimiter must be one character, not {delimiter!r}")
    asked = dataclasses.replace(layout or SalesLayout(), **settings)
    sales = read_sales(Path(path), FileOptions(encoding, decimal, delimiter, sheet), asked)
    check_size(Path(path), len(sales.keys) * len(sales.names))
    for warning in sales.remarks.warnings:
        warnings.warn(f"{path}: {warning}", stacklevel=2)
    frame = sales.frame()
    summary = "\n".join(sales.summary())
    frame.attrs = {"layout": sales.layout, "summary": summary, "notes": sales.remarks.notes}
    return frame
