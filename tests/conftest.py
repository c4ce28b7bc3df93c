import logging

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


@pytest.fixture
def clean_logs():
    """Fails the test if Pyomo logs a warning."""
    records = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = records.append
    logging.getLogger("pyomo").addHandler(handler)
    yield
    logging.getLogger("pyomo").removeHandler(handler)
    assert [record.getMessage() for record in records] == []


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
