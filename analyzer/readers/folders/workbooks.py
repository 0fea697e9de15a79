"""The sheets of a workbook, each as a file of text with a tab between the cells."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from analyzer.model.errors import InputError
from analyzer.model.inputs import MAX_IN_MEMORY, NotHartError
from analyzer.readers import compression
from analyzer.readers.folders.finding import File

MAX_CELLS = 50_000_000  # in the rectangle that a sheet uses, all of which calamine holds in memory
_FILLED_CELL = re.compile(rb"""\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>""")
_SCANNED_AT_ONCE = 1 << 22


def members(file: File, glance: Callable[[File, io.BufferedIOBase], None]) -> Iterator[File | str]:
    """The sheets that are not empty. An only one goes by the workbook's own name."""
    texts = {sheet: text for sheet, text in _sheets(file) if text.strip()}
    if not texts:
        raise NotHartError(f"{file.name}: the workbook is empty")
    for sheet, text in texts.items():
        opener = partial(_open_sheet, file, sheet)
        if len(texts) == 1:
            member = File(file.name, "", len(text), opener, is_named=file.is_named)
        else:
            member = File(f"{file.name}/{sheet}", sheet, len(text), opener)
        glance(member, io.BytesIO(text))
        yield member


def _open_sheet(file: File, sheet: str) -> io.BytesIO:
    return io.BytesIO(b"".join(text for _, text in _sheets(file, sheet)))


def _sheets(file: File, only: str | None = None) -> Iterator[tuple[str, bytes]]:
    import python_calamine as calamine

    with file.open() as stream:
        content = file.as_input(stream).in_memory()
    try:
        if zipfile.is_zipfile(content):
            _check_size(zipfile.ZipFile(content), file.name)
        content.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(content)
        for sheet in book.sheets_metadata:
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet and only in (None, sheet.name):
                yield sheet.name, _as_text(book.get_sheet_by_name(sheet.name).to_python())
    except calamine.PasswordError:
        raise InputError(f"{file.name}: it is locked with a password; save it without") from None
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # which cannot be imported
        if not (is_panic or isinstance(error, (calamine.CalamineError, *compression.DAMAGE))):
            raise
        raise NotHartError(
            f"{file.name}: this Office file is no workbook, or is damaged; save it as text"
        ) from None


def _check_size(book: zipfile.ZipFile, name: str) -> None:
    """One value in a far corner would have calamine ask for more memory than there is."""
    if sum(info.file_size for info in book.infolist()) > 2 * MAX_IN_MEMORY:
        raise InputError(f"{name}: the workbook is too large; save it as text")
    for info in book.infolist():
        rows, letters = 0, b""
        with book.open(info.filename) if "worksheets/" in info.filename else io.BytesIO() as sheet:
            text = b""
            while piece := sheet.read(_SCANNED_AT_ONCE):
                text = text[-256:] + piece
                for column, row in _FILLED_CELL.findall(text):
                    rows = max(rows, int(row))
                    if (len(column), column) > (len(letters), letters):
                        letters = column.upper()
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        if rows * columns > MAX_CELLS:
            raise InputError(
                f"{name}: a sheet spans more than {MAX_CELLS:,} cells; save it as text"
            )


def _as_text(rows: Sequence[Sequence[Any]]) -> bytes:
    columns = [_column_texts(column) for column in zip(*rows, strict=True)]
    lines = ("\t".join(row).rstrip("\t") + "\n" for row in zip(*columns, strict=True))
    return "".join(lines).encode(errors="replace")


def _column_texts(cells: Sequence[Any]) -> list[str]:
    """A column is written in one way, since a reader goes by the look of a stamp."""
    has_clock = any(isinstance(cell, datetime.datetime) for cell in cells)
    has_fraction = any(isinstance(cell, float) and not cell.is_integer() for cell in cells)
    has_milliseconds = any(getattr(cell, "microsecond", 0) for cell in cells)
    precision = "milliseconds" if has_milliseconds else "seconds"

    def text(cell: Any) -> str:
        match cell:
            case str():
                return re.sub(r"[\t\r\n]", " ", cell)
            case float() if cell.is_integer():
                return f"{cell:.3f}" if has_fraction else f"{cell:.0f}"
            case float():
                return _with_milliseconds(repr(cell))
            case datetime.datetime():
                return cell.isoformat(" ", precision)
            case datetime.date() if has_clock:  # at midnight
                return text(datetime.datetime.combine(cell, datetime.time()))
            case datetime.time():
                return cell.isoformat(precision)
            case datetime.timedelta():
                return f"{cell.total_seconds():.3f}"
        return str(cell)

    return [text(cell) for cell in cells]


def _with_milliseconds(number: str) -> str:
    """Excel keeps no trailing zeros, without which 1.5 would pass for a coarse stamp."""
    whole, point, fraction = number.partition(".")
    return whole + point + fraction.ljust(3, "0") if fraction.isdigit() else number
