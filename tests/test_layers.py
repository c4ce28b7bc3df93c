"""Imports run one way, and the analytic engine has one front door."""

import ast
from importlib.util import resolve_name

import pytest

from tests.support import ROOT

LAYERS = [
    {"cli"},
    {"plots", "files", "plausibility", "_moved"},
    {"embedding"},
    {"reordering"},
    {"tables"},
    {"solving"},
    {"models"},
    {"formula_item", "laws"},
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
FRONT_DOORS = {
    f"twowh_solvers{door}"
    for door in (
        "",
        ".analytic",
        ".integration",
        ".ipopt",
        ".phases",
        ".problem",
        ".simulation",
        ".errors",
    )
}


def imports(folder):
    for path in folder.rglob("*.py"):
        package = ".".join(path.relative_to(folder.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield (
                    path.relative_to(folder),
                    resolve_name("." * node.level + (node.module or ""), package),
                )
            elif isinstance(node, ast.Import):
                yield from ((path.relative_to(folder), alias.name) for alias in node.names)


def test_each_layer_imports_only_from_below():
    for path, module in imports(ROOT / "twowh_pyomo"):
        layer, parts = path.parts[0].removesuffix(".py"), module.split(".")
        if parts[0] == "twowh_solvers":
            assert module in FRONT_DOORS, path
        elif parts[0] == "twowh_pyomo" and len(parts) > 1 and not layer.startswith("__"):
            assert RANKS[parts[1]] >= RANKS[layer], (path, module)


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("twowh_pyomo/models", "twowh_solvers.analytic"),
        ("solvers/twowh_solvers/analytic", "pyomo"),
        ("twowh_pyomo/models", "twowh_solvers.integration"),
        ("solvers/twowh_solvers/integration", "pyomo"),
        ("solvers/twowh_solvers/integration", "..analytic"),
        ("solvers/twowh_solvers/simulation", "pyomo"),
        ("twowh_pyomo/formulas", ".."),
        ("solvers/twowh_solvers", "twowh_pyomo"),
    ],
)
def test_the_engines_share_nothing(folder, barred):
    for path in (ROOT / folder).rglob("*.py"):
        assert f"from {barred}" not in (text := path.read_text("utf-8"))
        assert f"import {barred}" not in text
