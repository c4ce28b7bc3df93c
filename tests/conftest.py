import gc
import logging
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from twowh_pyomo.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A list marks single cases of a test, which is awkward where the cases are generated."""
    slow = set(Path(__file__).with_name("slow.txt").read_text("utf-8").splitlines())
    for item in items:
        if item.nodeid in slow:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """The modules and cases live to the end, so the garbage collector need not walk them again."""
    gc.freeze()
    gc.set_threshold(1_000_000)  # nor a Pyomo model many times over while it is being built


@pytest.fixture
def clean_logs():
    """Fails the test if Pyomo logs a warning."""
    messages = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: messages.append(record.getMessage())
    logging.getLogger("pyomo").addHandler(handler)
    yield messages
    logging.getLogger("pyomo").removeHandler(handler)
    assert messages == []


@pytest.fixture
def warnings(clean_logs):
    """The warnings that Pyomo logs, in a test that expects some."""
    yield clean_logs
    clean_logs.clear()


@pytest.fixture
def twowh_command(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder that holds item.toml; returns status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    run("example", "item.toml")
    return run
