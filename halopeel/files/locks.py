"""Keeps two batches from writing one file, under whichever of its names they were given."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from halopeel.errors import InputError


@contextmanager
def locked_name(path: Path) -> Iterator[None]:
    """Covers symbolic links to `path`, and holds while the file is replaced by another."""
    target = path.resolve()
    name = target.with_name(f".{target.name}.lock")
    try:
        lock = FileLock(name, timeout=0).acquire()
    except Timeout:
        raise _busy(path) from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):
                name.unlink()


@contextmanager
def locked_file(path: Path) -> Iterator[BinaryIO]:
    """`path`, open to read and append. The lock is on the file itself, so it covers hard links."""
    with path.open("a+b") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _busy(path) from None
            except OSError:
                pass  # this file system has no such locks
        yield file


def _busy(path: Path) -> InputError:
    return InputError(f"Another batch is writing {path}, perhaps through a link. Wait for it.")
