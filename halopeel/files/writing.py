"""Writes that leave the old file whole if they fail, one writer at a time."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from halopeel.errors import InputError

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Creates the folder of `path`, and explains any failure to write there."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check the path and the free space."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    with writing(path):
        if path.exists() and not path.is_file():
            with path.open("wb") as device:  # such as /dev/stdout, which must not be replaced
                yield device
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.partial")
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, draft)  # a private file stays private
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


def refuse_to_overwrite(output: Path | None, *inputs: str | Path | None) -> None:
    for source in inputs:
        if output and source and _same_file(output, Path(source).expanduser()):
            raise InputError(f"{output} is also an input. Write to another file.")


def spreadsheet_text(cell: str) -> str:
    """Keeps a spreadsheet from running the cell as a formula. A plain number is none."""
    risky = cell.lstrip().startswith(_FORMULA_STARTS) and not re.fullmatch(r"-\d+(\.\d+)?", cell)
    return f"'{cell}" if risky else cell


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


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False


def _busy(path: Path) -> InputError:
    return InputError(f"Another batch is writing {path}, perhaps through a link. Wait for it.")
