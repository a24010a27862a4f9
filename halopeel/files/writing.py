"""Writes that leave the old file whole if they fail, and cells that stay text."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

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


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False


def spreadsheet_text(cell: str) -> str:
    """Keeps a spreadsheet from running the cell as a formula. A plain number is none."""
    risky = cell.lstrip().startswith(_FORMULA_STARTS) and not re.fullmatch(r"-\d+(\.\d+)?", cell)
    return f"'{cell}" if risky else cell
