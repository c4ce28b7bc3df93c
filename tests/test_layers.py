"""Imports run one way, and the two statements of profit know nothing of each other.

Each rule is held against every form of import, and the last tests plant leaks to see it fail.
"""

import ast
import collections
import functools
from importlib.util import resolve_name

import pytest

from tests.support import ROOT

LAYERS = [
    {"cli"},
    {"plots", "files", "plausibility", "_moved"},
    {"embedding"},
    {"ordering"},
    {"reordering", "planning"},
    {"tables"},
    {"solving"},
    {"models"},
    {"formula_item", "formula_checks", "plain_rate", "laws", "setting", "scales", "seasons"},
    {"formulas"},
    {
        "parameters",
        "policy",
        "results",
        "fields",
        "names",
        "errors",
        "display",
        "units",
        "_startup",
    },
]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names}
ANALYTIC, INTEGRATION = "twowh_solvers.analytic", "twowh_solvers.integration"
#: What a package may not import, nor anything within that.
BARRED = {
    "twowh_solvers": ["twowh_pyomo"],
    ANALYTIC: ["pyomo", INTEGRATION, "twowh_solvers.ipopt"],
    INTEGRATION: ["pyomo", ANALYTIC, "twowh_solvers.ipopt"],
    "twowh_solvers.simulation": ["pyomo"],
    "twowh_solvers.forecasting": ["pyomo"],
    "twowh_solvers.ipopt": [ANALYTIC, INTEGRATION],
    "twowh_pyomo.formulas": [ANALYTIC, INTEGRATION, "twowh_pyomo.parameters"],
    "twowh_pyomo.models": [ANALYTIC, INTEGRATION],
    "twowh_pyomo.solving.ipopt": [
        ANALYTIC,
        INTEGRATION,
        *(f"twowh_pyomo.solving.{x}" for x in ("closed_forms", "engines", "solve", "evaluation")),
        *(f"twowh_pyomo.solving.{x}" for x in ("marginal", "proof", "clashes", "formulas")),
    ],
}
#: The IPOPT search may ask whether a theorem holds, and compare a loss with a limit. Neither
#: solves or prices anything.
ALLOWED = {
    "twowh_pyomo.solving.ipopt.search": {f"{ANALYTIC}.is_one_peak_a_side", f"{ANALYTIC}.is_endless"}
}
IMPORTERS = "import_module", "__import__", "resolve_name"


@functools.cache
def sources():
    """The text of each module, by its name. A package's is under `package.__init__`."""
    found = {}
    for folder in (ROOT / "twowh_pyomo", ROOT / "solvers/twowh_solvers"):
        for path in folder.rglob("*.py"):
            name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            found[name] = path.read_text("utf-8")
    return found


def imported_by(module, text):
    """The full name of all that it imports: by a statement or by a call."""
    package = module.rpartition(".")[0]
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}".removesuffix(".*") for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            names = (x.value for x in node.args[:1] if isinstance(x, ast.Constant))
            yield from (resolve_name(name, package) for name in names)


def is_within(name, package):
    return name == package or name.startswith(f"{package}.")


def faults_of(module, text):
    layer = module.split(".")[1]
    for name in set(imported_by(module, text)) - ALLOWED.get(module, set()):
        root, *below = name.split(".")
        for package, barred in BARRED.items():
            # A whole top package would give access to all of its parts.
            reaches = any(is_within(name, x) or (not below and is_within(x, name)) for x in barred)
            if is_within(module, package) and reaches:
                yield f"{package} may not import {name}"
        if not is_within(module, "twowh_pyomo") or layer.startswith("__"):
            continue
        if root == "twowh_solvers" and (len(below) > 2 or (name in sources() and len(below) > 1)):
            yield f"{name} is behind its package's __init__"
        rank = RANKS.get(below[0] if below else "", -1)
        if root == "twowh_pyomo" and below != ["__version__"] and rank < RANKS[layer]:
            yield f"{name} is in a layer above {layer}"


def test_every_import_keeps_to_the_rules():
    faults = {module: list(faults_of(module, text)) for module, text in sources().items()}
    assert len(faults) > 200
    assert {module: found for module, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from twowh_solvers import analytic",
        "from twowh_solvers import errors, analytic as exact",
        "from twowh_solvers import *",
        "from twowh_solvers.analytic import price",
        "from twowh_solvers.analytic.stock import stock_phase",
        "import twowh_solvers.analytic",
        "import twowh_solvers",
        "def late():\n    from twowh_solvers.analytic import Answer",
        "importlib.import_module('twowh_solvers.analytic')",
        "__import__('twowh_solvers.analytic')",
    ],
)
@pytest.mark.parametrize(
    "module",
    [
        "twowh_pyomo.models.cycle",
        "twowh_pyomo.solving.ipopt.search",
        "twowh_solvers.integration.cycle",
    ],
)
def test_a_planted_leak_of_the_analytic_solver_is_caught(module, line):
    assert list(faults_of(module, f"{sources()[module]}\n{line}"))


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("twowh_solvers.integration.cycle", "from .. import analytic"),
        ("twowh_solvers.integration.cycle", "from ..analytic import price"),
        ("twowh_solvers.analytic.stock", "import pyomo.environ as pyo"),
        ("twowh_solvers.simulation.events", "from twowh_pyomo import Parameters"),
        ("twowh_pyomo.solving.ipopt.runs", "from ..solve import solve_problem"),
        ("twowh_pyomo.solving.ipopt.runs", "from .. import closed_forms"),
        ("twowh_pyomo.models.cycle", "from .. import solve"),
        ("twowh_pyomo.models.cycle", "from ..solving import outcomes"),
        ("twowh_pyomo.tables.rows", "from twowh_solvers.analytic import stock"),
    ],
)
def test_other_planted_leaks_are_caught(module, line):
    assert list(faults_of(module, f"{sources()[module]}\n{line}"))


def test_no_two_classes_have_the_same_name():
    trees = map(ast.parse, sources().values())
    names = (x.name.lstrip("_") for tree in trees for x in tree.body if isinstance(x, ast.ClassDef))
    assert [name for name, count in collections.Counter(names).items() if count > 1] == []
