"""Turn command-line text into parameters and grids."""

import math
from argparse import Namespace
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files.item import complete_item, read_values
from ..files.numerals import read_any, settle_mark
from ..names import refuse, with_long_names
from ..parameters import Parameters, bad_values
from ..studies import check_sweep_size

_MARKS = {None: None, "point": ".", "comma": ","}


def decimal_mark(arguments: Namespace) -> str | None:
    return _MARKS[arguments.decimal]


def switches(arguments: Namespace) -> dict[str, Any]:
    return {"shortages": not arguments.no_shortages, "partial_fill": arguments.partial_fill}


def load_item(arguments: Namespace) -> Parameters:
    values, problems = read_values(arguments.file, arguments.encoding, decimal_mark(arguments))
    return complete_item(arguments.file, values | overrides(arguments), problems)


def overrides(arguments: Namespace) -> dict[str, float]:
    values = {
        name: _number(text, f"--set {name}", decimal_mark(arguments))
        for name, text in _assignments("--set", arguments.set).items()
    }
    refuse([f"--set {problem}" for problem in bad_values(values)])
    return values


def _assignments(flag: str, texts: list[str]) -> dict[str, str]:
    refuse([f"{flag} needs NAME=VALUE, not {text!r}" for text in texts if "=" not in text])
    return with_long_names(text.partition("=")[::2] for text in texts)


def _number(text: str, place: str, mark: str | None = ".") -> float:
    number = read_any(text, mark or settle_mark([text], ".", lambda _: place))
    if number is None or not math.isfinite(number):
        raise ParameterError(f"{place} must be a finite number, not {text!r}")
    return number


def grid(texts: list[str]) -> dict[str, Any]:
    """Each --vary, as NAME=FIRST:LAST:COUNT or NAME=A,B,C."""
    axes: dict[str, Any] = {}
    for name, text in _assignments("--vary", texts).items():
        place = f"--vary {name}"
        if ":" not in text:
            axes[name] = [_number(part, place) for part in text.split(",")]
        else:
            numbers = [_number(part, place) for part in text.split(":")]
            if len(numbers) != 3 or numbers[2] < 1 or not numbers[2].is_integer():
                raise ParameterError(
                    f"{place} needs FIRST:LAST:COUNT with a whole COUNT, not {text!r}"
                )
            check_sweep_size(int(numbers[2]) * math.prod(map(len, axes.values())))
            # Rounding makes 0:0.6:61 pass through 0.07, not 0.07000000000000001.
            points = np.linspace(numbers[0], numbers[1], int(numbers[2]))
            axes[name] = (
                [float(f"{point:.15g}") for point in points] if len(points) < 1e5 else points
            )
    return axes


def steps(text: str) -> list[float]:
    """Percentages as fractions. Without any sign, each is taken both ways."""
    parts = [part.strip() for part in text.split(",")]
    changes = {_number(part.removesuffix("%"), "--steps") / 100 for part in parts}
    if not any(part.startswith(("+", "-")) for part in parts):
        changes |= {-change for change in changes}
    return sorted(changes)
