"""Pass Ipopt's log on to `sys.stdout`.

Ipopt prints from C, which a notebook never sees, and capturing the process's output would swallow
other threads'. So Ipopt writes a file, and the callback after each iteration copies what is new.
"""

import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from .backend import Option


@contextlib.contextmanager
def echoed(options: dict[str, Option]) -> Iterator[Callable[[], None]]:
    """Points `options` at a log file, and yields the function that copies from it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(str(options.setdefault("output_file", str(Path(folder, "ipopt.log")))))
        options.setdefault("file_print_level", options.get("print_level", 5))
        options["print_level"], copied = 0, 0

        def copy() -> None:
            nonlocal copied
            with contextlib.suppress(FileNotFoundError), path.open("rb") as log:
                # A second run starts the file afresh.
                log.seek(copied if copied <= path.stat().st_size else 0)
                print(log.read().decode(errors="replace").replace("\r\n", "\n"), end="", flush=True)
                copied = log.tell()

        yield copy if sys.stdout is not None else lambda: None
