"""The `twowh` command; docs/commands.md is its reference."""

import io
import os
import sys
from collections.abc import Sequence

from ..errors import FileError, ParameterError, TwowhError
from .parser import build_parser
from .terminal import BAD_INPUT, FAILED, complain

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console can show α
    arguments = build_parser().parse_args(argv)
    try:
        status = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (TwowhError, OSError) as error:
        complain(str(error))
        return BAD_INPUT if isinstance(error, (ParameterError, FileError, OSError)) else FAILED
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    return status
