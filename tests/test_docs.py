"""Run the examples in the README, the docs, the docstrings and examples/.

A `pycon` block is a doctest. In a `console` block, each `$` line is run and the lines under it
are its errors and then its output, with `...` for anything.
`sh` blocks install or take minutes, and are not run.
"""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil

import pytest
from matplotlib import pyplot

import twowh_pyomo
from tests.support import ROOT
from twowh_pyomo import plots
from twowh_pyomo.cli.parser import build_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, twowh_command, capsys):
    text, names = page.read_text("utf-8"), {}
    shutil.copytree(ROOT / "examples", "examples")
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        assert language in ("pycon", "console", "sh", "text", "math")
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            outcome = doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False)
            assert not outcome.failed, capsys.readouterr().out
            names = test.globs
        elif language == "console":
            for line, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
                output = _output_of(shlex.split(line), twowh_command, capsys)
                assert doctest.OutputChecker().check_output(expected, output, FLAGS), output


def _output_of(words, twowh_command, capsys):
    if words[0] == "python":
        runpy.run_path(words[1], run_name="__main__")
        return capsys.readouterr().out
    if words[0] == "cat":
        return (ROOT / words[1]).read_text("utf-8")
    status, output, errors = twowh_command(*words[1:])
    assert status == 0, errors
    return errors + output


def test_docstrings(monkeypatch):
    monkeypatch.chdir(ROOT)
    modules = pkgutil.walk_packages(twowh_pyomo.__path__, "twowh_pyomo.")
    names = {name: getattr(twowh_pyomo, name) for name in twowh_pyomo.__all__}
    outcomes = [doctest.testmod(importlib.import_module(x.name), extraglobs=names) for x in modules]
    pyplot.close("all")
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 40


def test_public_functions_state_their_parameters_their_result_and_an_example():
    public = [getattr(module, name) for module in (twowh_pyomo, plots) for name in module.__all__]
    functions = list(filter(inspect.isfunction, public))
    assert len(functions) > 20
    for function in functions:
        text = inspect.getdoc(function)
        stated = re.findall(r"^    (\w+): ", text.partition("Returns:")[0], re.MULTILINE)
        assert stated == list(inspect.signature(function).parameters), function
        assert "\nReturns:\n" in text and ">>> " in text, function


def test_every_example_name_and_flag_is_documented():
    def page(name):
        return (ROOT / "docs" / name).read_text("utf-8")

    examples = {example.name for example in (ROOT / "examples").glob("*.py")}
    assert set(re.findall(r"^\$ python examples/(\S+)", page("examples.md"), re.M)) == examples
    # Whole words, since `solve` is also the start of `solve_many`, and `--set` of `--settle`.
    assert set(twowh_pyomo.__all__) - set(re.findall(r"`(\w+)[`(]", page("api.md"))) == set()
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {
        flag for command in commands for flag in re.findall(r"--[\w-]+", command.format_help())
    }
    assert len(flags) > 30
    assert flags - set(re.findall(r"--[\w-]+", page("commands.md"))) == set()


def test_each_statement_names_its_function_and_its_test():
    statements = re.findall(
        r"^### (P\d+)\..*?^`([\w.]+)`; `(\w+)`$",
        (ROOT / "docs/proofs.md").read_text("utf-8"),
        re.DOTALL | re.MULTILINE,
    )
    assert [number for number, _, _ in statements] == [f"P{k}" for k in range(1, 25)]
    tests, *sources = (
        "".join(path.read_text("utf-8") for path in (ROOT / folder).rglob("*.py"))
        for folder in ("tests", "solvers", "twowh_pyomo/embedding/host")
    )
    source = "".join(sources)
    for _, function, test in statements:
        is_of_hosts = function.startswith("bound.")
        package = "twowh_pyomo.embedding.host" if is_of_hosts else "twowh_solvers.analytic"
        assert callable(pkgutil.resolve_name(f"{package}.{function}"))
        assert f"def {test}(" in tests
    assert set(re.findall(r"\((P\d+)\)", source)) == {number for number, _, _ in statements}
