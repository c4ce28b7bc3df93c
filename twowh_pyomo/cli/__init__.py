"""The `twowh` command; docs/commands.md is its reference."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor

from .._startup import stop_quietly
from ..errors import FileError, ParameterError, TwowhError
from .parser import build_parser
from .terminal import BAD_INPUT, FAILED, complain, prepare_streams

_INTERRUPTED, _TERMINATED = 130, 143


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with _orderly_signals():
            prepare_streams()
            arguments = build_parser().parse_args(argv)
            status = arguments.run(arguments)
            if sys.stdout is not None:
                sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has what it wanted
        _drop_output()
        return 0
    except (TwowhError, OSError) as error:
        complain(str(error))
        if isinstance(error, OSError):
            _drop_output()
        return BAD_INPUT if isinstance(error, (ParameterError, FileError, OSError)) else FAILED
    except BrokenExecutor:
        complain("a worker process was killed, perhaps for lack of memory; try fewer --jobs")
        return FAILED
    except MemoryError:
        complain("there is not enough memory; split the table or the sweep")
        return FAILED
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    return status


def _drop_output() -> None:
    """Or Python would try to flush it again on exit, and print that it failed."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _orderly_signals() -> Iterator[None]:
    """Both signals raise, so that workers are stopped and drafts removed on the way out."""
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        handlers[signal.SIGTERM] = signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
        if signal.getsignal(signal.SIGINT) is stop_quietly:
            handlers[signal.SIGINT] = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
