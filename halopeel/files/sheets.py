"""Workbooks and Parquet, through the `sheets` extra."""

import datetime
import decimal
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, Literal

from halopeel.errors import HalopeelError, InputError, require_extra, warn

Kind = Literal["workbook", "parquet"]

_MAX_WORKBOOK_BYTES = 1 << 30
_MAX_SHEET_CELLS = 50_000_000

_ZIP, _OLE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')  # as in A1:C20


def kind_of(source: BinaryIO, name: str) -> Kind | None:
    """By content, since a pipe has no name, and some ".xls" exports are really text."""
    source.seek(0)
    head = source.read(5)
    if head == _PARQUET:
        return "parquet"
    if head.startswith((_ZIP, _OLE)) and name.lower().endswith(WORKBOOK_SUFFIXES):
        return "workbook"
    if head.startswith(_ZIP) and zipfile.is_zipfile(source):
        with _explained(name, "a workbook"):
            return "workbook" if "xl/workbook.xml" in zipfile.ZipFile(source).namelist() else None
    return None


def workbook_as_csv(source: BinaryIO, name: str) -> Iterator[str]:
    """The first visible sheet that holds anything. A formula gives its saved value."""
    require_extra("sheets", f"Reading {name}, a workbook such as Excel's .xlsx,", "python_calamine")
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _explained(name, "a workbook"):
        _check_size(source, name)
        source.seek(0)
        book = CalamineWorkbook.from_filelike(source)
        visible = (s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible)
        filled = (sheet for sheet in map(book.get_sheet_by_name, visible) if sheet.start)
        sheet = next(filled, None)
        if sheet is None:
            return
        if next(filled, None):
            warn(f"{name}: read only the sheet '{sheet.name}'. To read another, move it first.")
        for values in sheet.iter_rows():
            yield ",".join(map(_csv_cell, values)).rstrip(",") + "\n"


def parquet_as_json(source: BinaryIO, name: str) -> Iterator[str]:
    with _explained(name, "Parquet"):
        for batch in _open_parquet(source, name).iter_batches(1024):
            for record in batch.to_pylist():
                yield json.dumps(record, ensure_ascii=False, default=_as_text) + "\n"


def parquet_columns(source: BinaryIO, name: str) -> tuple[list[str], list[Any]]:
    """The names, and an array for each. A column of vectors has two dimensions."""
    import numpy as np

    with _explained(name, "Parquet"):
        table = _open_parquet(source, name).read()
        columns = [column.to_numpy() for column in table.columns]
    for i, column in enumerate(columns):
        if len(column) and isinstance(column[0], np.ndarray):
            if any(np.shape(vector) != column[0].shape for vector in column):
                raise InputError(
                    f"{name}: the lists in '{table.column_names[i]}' differ in length, or some "
                    "are missing. Remove those rows, or that column."
                )
            columns[i] = np.stack(column)
        elif len(column) and isinstance(column[0], decimal.Decimal):
            columns[i] = column.astype(float)
    return table.column_names, columns


def _open_parquet(source: BinaryIO, name: str) -> Any:
    require_extra("sheets", f"Reading {name}, a Parquet file,", "pyarrow")
    from pyarrow import parquet

    return parquet.ParquetFile(source)


def _check_size(source: BinaryIO, name: str) -> None:
    """A sheet is held whole, with room for every cell up to its last."""
    if not zipfile.is_zipfile(source):
        return
    archive = zipfile.ZipFile(source)
    if sum(part.file_size for part in archive.infolist()) > _MAX_WORKBOOK_BYTES:
        raise InputError(f"{name} unpacks to over 1 GiB. Save it as CSV, which is streamed.")
    for part in archive.namelist():
        with archive.open(part) as content:
            last = _LAST_CELL.search(content.read(4096))
        if last and _column_number(last[1]) * int(last[2]) > _MAX_SHEET_CELLS:
            raise InputError(
                f"{name} has a sheet of over {_MAX_SHEET_CELLS:,} cells, up to "
                f"{(last[1] + last[2]).decode()}. Delete unused rows and columns, or save as CSV."
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


@contextmanager
def _explained(name: str, what: str) -> Iterator[None]:
    try:
        yield
    except (HalopeelError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # each library has its own, and a panic in Rust is no Exception
        raise InputError(
            f"Cannot read {name} as {what} ({error}). Save it again, without a password."
        ) from None


def _csv_cell(value: Any) -> str:
    text = _as_text(value)
    return text and '"' + text.replace('"', '""') + '"'


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")  # a workbook holds the id 7 as 7.0
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value)
