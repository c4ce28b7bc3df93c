"""Ctrl-C ends the command quietly while the package is still being imported.

`main` does not run until then, so it cannot catch that. Programs that import the package are
left alone.
"""

import os
import signal
import sys


def stop_quietly(*_: object) -> None:
    os.write(2, b"twowh: interrupted\n")
    os._exit(130)


def _is_the_command() -> bool:
    name = sys.argv[0] if getattr(sys, "argv", None) else ""
    if name == "-m":
        return sys.orig_argv[-len(sys.argv)] in ("twowh_pyomo", "-mtwowh_pyomo")
    return os.path.basename(name) in ("twowh", "twowh.exe")


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, stop_quietly)
