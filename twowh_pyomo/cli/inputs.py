"""Turn command-line text into parameters and grids."""

import math
import re
from argparse import Namespace
from collections.abc import Collection, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from twowh_solvers.problem import Problem

from ..errors import ParameterError
from ..fields import CHOICES, FIELDS, PRODUCTION_RATE
from ..files.formula_sections import read_word
from ..files.item import SET_TIME_UNIT, ItemFile, bad_sizes, kind_of, read_item_file
from ..files.units.numerals import settle_mark
from ..files.units.parsing import NO_UNIT, Unit
from ..files.units.quantities import (
    ShareOf,
    ValueReader,
    clashing_units,
    digits_of,
    split_unit,
    with_shares_resolved,
)
from ..formula_checks import SECTIONS
from ..formula_item import Item, own_names, settable_names, with_changes
from ..names import refuse, with_long_names
from ..parameters import time_unit_problems
from ..plausibility import suspicions
from ..reordering.many import FURTHER
from ..tables.changes import changed_problems, new_remarks
from ..tables.headers import SWITCHES
from ..tables.studies import check_sweep_size
from .terminal import complain, mention

_MARKS = {None: None, "point": ".", "comma": ","}


def decimal_mark(arguments: Namespace) -> str | None:
    return _MARKS[arguments.decimal]


def switches(arguments: Namespace) -> dict[str, Any]:
    return {"shortages": not arguments.no_shortages, "partial_fill": arguments.partial_fill}


def problem_of(p: Item, arguments: Namespace) -> Problem:
    """The commands for random demand have neither flag."""
    return Problem(p, **switches(arguments)) if hasattr(arguments, "partial_fill") else Problem(p)


def read_file(arguments: Namespace) -> tuple[ItemFile, dict[str, Any]]:
    """The item's file with --set applied, and what that sets."""
    mark, changes = decimal_mark(arguments), arguments.set
    units = [text.partition("=")[2].strip() for text in changes if text.startswith("time_unit=")]
    unit = units[-1] if units else arguments.time_unit
    refuse([f"--set {problem}" for problem in time_unit_problems(unit)])
    found = read_item_file(arguments.file, arguments.encoding, mark, unit)
    own = [name for x in (found.values, *found.alternatives.values()) for name in own_names(x)]
    further = [x for x in FURTHER if x != "history" and hasattr(arguments, "seed")]
    texts = [x for x in changes if not x.startswith("time_unit=")]
    assigned = assignments("--set", texts, [*own, *further, "objective", PRODUCTION_RATE])
    given: dict[str, Any] = {}
    if "objective" in assigned:
        given["objective"] = read_word(assigned.pop("objective"))
    if read_word(assigned.get(PRODUCTION_RATE, "")) == "none":
        given[PRODUCTION_RATE], _ = None, assigned.pop(PRODUCTION_RATE)
    for name, text in assigned.items():
        found.reader.forget(name)
        given[name] = _read(found.reader, name, kind_of(name, own), text, f"--set {name}", mark)
    refuse([f"--set {x}" for x in bad_sizes({k: x for k, x in given.items() if k in FIELDS})])
    found.uncertainty.update({name: given.pop(name) for name in further if name in given})
    known = *FIELDS, "objective", *settable_names(found.values)
    shared = {name: x for name, x in given.items() if name in known}
    arguments.set_names = {name: name in shared for name in given}  # whether the item has each
    return found._replace(values=with_changes(found.values, shared)), given


def _overridden(
    changes: dict[str, Any], given: dict[str, Any], shared: Collection[str]
) -> dict[str, Any]:
    """An alternative's changes with what --set gives, of which the item has the `shared` names."""
    own = own_names(changes)
    removed = {k for x in SECTIONS[1:] for k, entry in changes.get(x, {}).items() if entry is None}
    kept = {k: x for k, x in given.items() if k in (*own, *shared) and k not in removed}
    return with_changes(changes, kept)


def load_choices(arguments: Namespace) -> tuple[Item, dict[str, dict[str, Any]]]:
    """The item and its alternatives, or the one that --alternative names and none.

    How it was read is said, and kept in `arguments.notes`.
    """
    return item_of(arguments, *read_file(arguments))


def item_of(
    arguments: Namespace, found: ItemFile, given: dict[str, Any], uses_uncertainty: bool = False
) -> tuple[Item, dict[str, dict[str, Any]]]:
    p = found.item()
    for name in () if uses_uncertainty else found.uncertainty:
        found.reader.forget(name)
    notes = [f"note: {x}" for x in (*found.reader.notes, *clashing_units(found.reader.units)[1])]
    if found.uncertainty and not uses_uncertainty:
        notes.append("note: [uncertainty] is used only by commands such as `reorder` and `order`")
    if hasattr(arguments, "vary") or hasattr(arguments, "steps"):
        shares = ((k, x) for k, x in found.values.items() if isinstance(x, ShareOf))
        notes += [f"note: {k} keeps that value in a study that changes {x.base}" for k, x in shares]
    refuse([f"--set {problem}" for problem in p.without_effect(given)])
    notes += [f"{arguments.file}: warning: {remark}" for remark in p.unused()]
    notes += [f"note: --set fixes the decision {name}" for name in given if name in p.decisions]
    # What the command line sets holds in every alternative.
    shared = [name for name, is_shared in arguments.set_names.items() if is_shared]
    for label, changes in found.alternatives.items():
        if overridden := ", ".join(sorted(given.keys() & {*changes, *own_names(changes)})):
            notes.append(f"note: --set overrides {overridden} in alternative {label!r}")
    merged = {label: _overridden(x, given, shared) for label, x in found.alternatives.items()}
    others, base = (
        found._replace(alternatives=merged).alternative_changes(),
        problem_of(p, arguments),
    )
    if (label := arguments.alternative) is not None:
        if label not in others:
            raise ParameterError(
                f"{arguments.file} has no alternative {label!r}; it has {list(others)}"
            )
        others = {label: others[label]}
    problems = changed_problems(base, others) if others else {}
    notes += [f"{arguments.file}: warning: {remark}" for remark in new_remarks(base, problems)]
    notes += [
        f"note: alternative {name!r} sets {switch} itself, over the flag"
        for name, problem in problems.items()
        for switch in SWITCHES
        if getattr(problem, switch) == Problem._field_defaults[switch] != getattr(base, switch)
    ]
    items = [problem.p for problem in problems.values()]
    if label is not None:
        absent = (x for x in given if x not in (*shared, *own_names(items[0])))
        refuse([f"--set {name} is not in alternative {label!r}" for name in absent])
        _take_switches(arguments, label, others[label])
        p, others = items.pop(), {}
    items.insert(0, p)
    doubts = (
        text
        for item in (_plain_values(x, getattr(arguments, "measure", None)) for x in items)
        for shows, text in suspicions(item, p.time_unit)
        if shows
    )
    arguments.notes = notes + [f"warning: {doubt}" for doubt in dict.fromkeys(doubts)]
    conversions = {f"note: {x}" for x in found.reader.notes}
    mention(note for note in arguments.notes if note in conversions)
    complain("\n".join(note for note in arguments.notes if note not in conversions))
    return p, others


def _take_switches(arguments: Namespace, label: str, changes: dict[str, Any]) -> None:
    """Those of the alternative that was picked stand in for the flags."""
    if hasattr(arguments, "partial_fill"):
        chosen = switches(arguments) | changes
        arguments.no_shortages = not chosen["shortages"]
        arguments.partial_fill = bool(chosen["partial_fill"])
    else:
        named = (name for name in SWITCHES if name in changes)
        refuse([f"alternative {label!r}: {x} has no rule under random demand" for x in named])


def _plain_values(item: Item, measure: str | None) -> Any:
    """NaN for those that only a formula gives. Whoever asks for cost needs no price."""
    values = {name: getattr(item, name, math.nan) for name in FIELDS}
    if measure == "cost":
        values |= {name: values[name] or math.nan for name in ("price", "unit_cost")}
    return SimpleNamespace(**values)


def refuse_unused_settings(arguments: Namespace) -> None:
    """For a command that leaves the alternatives aside."""
    unused = (name for name, is_shared in arguments.set_names.items() if not is_shared)
    refuse([f"--set {x} is only in an alternative; pick that with --alternative" for x in unused])


def load_item(arguments: Namespace) -> Item:
    p, others = load_choices(arguments)
    if others:
        refuse_unused_settings(arguments)
        names = ", ".join(map(repr, others))
        complain(f"note: this is without the alternatives {names}; pick one with --alternative")
    return p


def assignments(flag: str, texts: list[str], own: Sequence[str]) -> dict[str, str]:
    refuse([f"{flag} needs NAME=VALUE, not {text!r}" for text in texts if "=" not in text])
    return with_long_names(
        ((name.strip(), rest) for name, _, rest in (x.partition("=") for x in texts)), own
    )


def _read(
    reader: ValueReader,
    name: str,
    kind: str,
    text: str,
    place: str,
    mark: str | None,
    shared: Unit = NO_UNIT,
) -> Any:
    reader.mark = mark or settle_mark([digits_of(text)], ".", lambda _: place)
    try:
        found = reader.read(name, kind, text, shared)
    except ParameterError as error:
        raise ParameterError(f"{place} {error}") from None
    if isinstance(found, float) and not math.isfinite(found):
        raise ParameterError(f"{place} must be a finite number, not {text!r}")
    return found


def values(
    kind: str, texts: list[str], place: str, unit: str | None = None, mark: str | None = "."
) -> list[Any]:
    """A flag's values for a field, or plain numbers if there is no such field.

    The last one's unit is that of all: 15,30,45 days.
    """
    reader, last = ValueReader(mark, unit, SET_TIME_UNIT), split_unit(texts[-1])[1]
    last = NO_UNIT if last.unclear else last
    found = [_read(reader, place, kind, text, place, mark, last) for text in texts]
    problems, _ = clashing_units({kind: reader.units.get(place, NO_UNIT)})
    refuse([f"{place}: {problem}" for problem in problems])
    timed = [split_unit(x)[1].days is not None for x, y in zip(texts, found, strict=True) if y]
    if last.days is None and any(timed) and not all(timed):
        reader.notes.append(f"{place} has plain numbers too, which are taken to be by the {unit}")
    for note in reader.notes:
        complain(f"note: {note}")
    return found


def value(kind: str, text: str, place: str, unit: str | None = None, mark: str | None = ".") -> Any:
    if isinstance(found := values(kind, [text], place, unit, mark)[0], ShareOf):
        raise ParameterError(f"{place} cannot be a share of {found.base} here")
    return found


def flag_values(
    arguments: Namespace, names: tuple[str, ...], unit: str | None = None
) -> dict[str, Any]:
    """The value of each of these flags that was given."""
    return {
        name: value(name, text, f"--{name.replace('_', '-')}", unit, decimal_mark(arguments))
        for name in names
        if (text := getattr(arguments, name)) is not None
    }


def grid(texts: list[str], p: Item) -> dict[str, Any]:
    """Each --vary, as NAME=FIRST:LAST:COUNT or NAME=A,B,C."""
    axes = dict[str, Any]()
    for name, text in assignments("--vary", texts, settable_names(p)).items():
        place, is_range = f"--vary {name}", ":" in text and name not in CHOICES
        parts, count = text.split(":" if is_range else ","), 0.0
        if is_range and len(parts) == 3:  # its unit may come last too: 0:60:5 days
            digits, rest = re.split(r"(?<=[\d.])(?=[^\d.eE+])|$", parts.pop().strip(), maxsplit=1)
            parts[1], count = parts[1] + rest, value("", digits, f"{place}: COUNT")
        found = values(kind_of(name, own_names(p)), parts, place, p.time_unit)
        axes[name] = [with_shares_resolved(p.as_dict() | {name: x})[name] for x in found]
        if is_range:
            if None in found or count < 1 or not count.is_integer():
                raise ParameterError(
                    f"{place} needs FIRST:LAST:COUNT with a whole COUNT, not {text!r}"
                )
            ends = axes.pop(name)
            check_sweep_size(int(count) * math.prod(map(len, axes.values())))
            # Rounding makes 0:0.6:61 pass through 0.07, not 0.07000000000000001.
            points = np.linspace(ends[0], ends[1], int(count))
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
