"""Turn command-line text into parameters and grids."""

import math
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files.item import SET_TIME_UNIT, read_item_file
from ..files.numerals import settle_mark
from ..files.quantities import read_text, split_unit
from ..formula_item import FormulaItem, Item, own_names, with_changes
from ..names import CHOICES, CONSTANT, FIELDS, LIMITS, refuse, with_long_names
from ..parameters import bad_values, time_unit_problems
from ..tables.alternatives import changed_items
from ..tables.studies import check_sweep_size
from ..units import suspicions
from .terminal import complain

_MARKS = {None: None, "point": ".", "comma": ","}


def decimal_mark(arguments: Namespace) -> str | None:
    return _MARKS[arguments.decimal]


def switches(arguments: Namespace) -> dict[str, Any]:
    return {"shortages": not arguments.no_shortages, "partial_fill": arguments.partial_fill}


def load_choices(arguments: Namespace) -> tuple[Item, dict[str, dict[str, Any]]]:
    """The item and its alternatives, or the one that --alternative names and none."""
    mark, changes = decimal_mark(arguments), arguments.set
    units = [text.partition("=")[2].strip() for text in changes if text.startswith("time_unit=")]
    unit = units[-1] if units else arguments.time_unit
    refuse([f"--set {problem}" for problem in time_unit_problems(unit)])
    found = read_item_file(arguments.file, arguments.encoding, mark, unit)
    own = own_names(found.values)
    assigned = assignments("--set", [x for x in changes if not x.startswith("time_unit=")], own)
    given = {
        name: value(kind_of(name), text, f"--set {name}", found.time_unit, mark)
        for name, text in assigned.items()
    }
    refuse(
        [
            f"--set {problem}"
            for problem in bad_values({k: x for k, x in given.items() if k in FIELDS})
        ]
    )
    p = found._replace(values=with_changes(found.values, given)).item()
    if isinstance(p, FormulaItem):
        refuse([f"--set {problem}" for problem in p.without_effect(given)])
        for remark in p.unused():
            complain(f"{arguments.file}: warning: {remark}")
        for name in (name for name in given if name in p.decisions):
            complain(f"note: --set fixes the decision {name}")
    # What the command line sets holds in every alternative.
    others = {label: values | given for label, values in found.alternatives.items()}
    for label, values in found.alternatives.items():
        if overridden := values.keys() & given.keys():
            complain(
                f"note: --set overrides {', '.join(sorted(overridden))} in alternative {label!r}"
            )
    if (label := arguments.alternative) is not None:
        if label not in others:
            raise ParameterError(
                f"{arguments.file} has no alternative {label!r}; it has {list(others)}"
            )
        p, others = p.replace(**others[label]), {}
    items = [p, *(changed_items(p, others).values() if others else ())]
    plain = (item.parameters if isinstance(item, FormulaItem) else item for item in items)
    doubts = (text for item in plain for shows, text in suspicions(item, p.time_unit) if shows)
    for doubt in dict.fromkeys(doubts):
        complain(f"warning: {doubt}")
    return p, others


def load_item(arguments: Namespace) -> Item:
    p, others = load_choices(arguments)
    if others:
        names = ", ".join(map(repr, others))
        complain(f"note: this is without the alternatives {names}; pick one with --alternative")
    return p


def kind_of(name: str) -> str:
    return name if name in FIELDS else CONSTANT


def assignments(flag: str, texts: list[str], own: Sequence[str]) -> dict[str, str]:
    refuse([f"{flag} needs NAME=VALUE, not {text!r}" for text in texts if "=" not in text])
    return with_long_names(
        ((name.strip(), rest) for name, _, rest in (x.partition("=") for x in texts)), own
    )


def value(name: str, text: str, place: str, unit: str | None = None, mark: str | None = ".") -> Any:
    """A flag's value for the field of this name, or a plain number if there is no such field."""
    mark = mark or settle_mark([split_unit(text)[0]], ".", lambda _: place)
    try:
        found = read_text(name, text, mark, unit, SET_TIME_UNIT)
    except ParameterError as error:
        raise ParameterError(f"{place} {error}") from None
    if name in CHOICES or (found is None and name in LIMITS):
        return found
    if isinstance(found, str) or not math.isfinite(found):
        raise ParameterError(f"{place} must be a finite number, not {text!r}")
    return found


def grid(texts: list[str], p: Item) -> dict[str, Any]:
    """Each --vary, as NAME=FIRST:LAST:COUNT or NAME=A,B,C."""
    axes, unit = dict[str, Any](), p.time_unit
    for name, text in assignments("--vary", texts, own_names(p)).items():
        place, kind = f"--vary {name}", kind_of(name)
        if ":" not in text or name in CHOICES:
            axes[name] = [value(kind, part, place, unit) for part in text.split(",")]
        else:
            numbers = [value(kind, part, place, unit) for part in text.split(":")]
            if (
                len(numbers) != 3
                or None in numbers
                or numbers[2] < 1
                or not numbers[2].is_integer()
            ):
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
    changes = {value("", part.removesuffix("%"), "--steps") / 100 for part in parts}
    if not any(part.startswith(("+", "-")) for part in parts):
        changes |= {-change for change in changes}
    return sorted(changes)
