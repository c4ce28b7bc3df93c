import csv
import io
from pathlib import Path

import pytest


@pytest.fixture
def batch(twowh_command):
    """Solves a table with item.toml as its defaults; returns status, CSV rows and errors."""

    def run(content, *flags, command="batch"):
        Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
        Path("out.csv").unlink(missing_ok=True)
        status, _, errors = twowh_command(
            command, "table", "-o", "out.csv", "--defaults", "item.toml", *flags
        )
        text = Path("out.csv").read_bytes().decode("utf-8-sig") if Path("out.csv").exists() else ""
        return status, list(csv.DictReader(io.StringIO(text, newline=""))), errors

    return run


@pytest.fixture
def yearly(batch):
    """The same, where the defaults say that plain numbers are by the year."""
    Path("item.toml").write_text(f'time_unit = "year"\n{Path("item.toml").read_text()}')
    return batch
