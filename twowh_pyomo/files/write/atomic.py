"""Write a file whole or not at all, and never over an input."""

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from ...errors import FileError


def check_target(target: Path, inputs: Iterable[Path | None], suffixes: Iterable[str] = ()) -> None:
    """Refuse early what would fail, or do harm, after the work is done."""
    if (allowed := list(suffixes)) and target.suffix.lower() not in allowed:
        raise FileError(f"cannot write {target}: its name must end in {', '.join(allowed)}")
    if target.exists():
        if not target.is_file():
            raise FileError(f"cannot write {target}: it is not a regular file")
        if any(source and source.exists() and target.samefile(source) for source in inputs):
            raise FileError(f"cannot write {target}: it is also an input; choose another name")
    elif not target.resolve().parent.is_dir():
        raise FileError(f"cannot write {target}: its folder does not exist")
    try:
        tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise FileError(f"cannot write {target}: {error.strerror or error}") from None


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[IO[bytes]]:
    """A file that takes the target's place only if the block ends without an error."""
    final = target.resolve()
    draft = final.with_name(f".twowh-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            if final.exists():
                shutil.copymode(final, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(final)
    except OSError as error:
        raise FileError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
