"""Opening text files, whatever program saved them; and what our own say of themselves."""

import codecs
import os
import re
from pathlib import Path
from typing import NamedTuple, TextIO, TypeAlias

from spintoc.errors import InputError
from spintoc.runtime.atomic_files import as_path

FileName: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 4_000_000_000
LENGTH_NOTE = re.compile(r"\s*\[(\d{1,12}) rows with (\d{1,12}) characters in the last\]", re.I)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Length(NamedTuple):
    """What our tables state, so that one cut short is noticed: rows, and characters in the last."""

    rows: int
    last_line: int

    def __str__(self) -> str:
        return f" [{self.rows} rows with {self.last_line} characters in the last]"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("spintoc-cp1252", _as_windows_text)


def checked_file(path: FileName, most_bytes: int = MAX_BYTES) -> Path:
    """Return the path of a readable file that is not too large."""
    file = as_path(path)
    try:
        if not file.is_file():
            fault = "is not a file" if file.exists() else "does not exist"
            raise InputError(f"{file} {fault}. Check the name and the folder.")
        if file.stat().st_size > most_bytes:
            raise InputError(f"{file} is over {most_bytes / 1e6:,.0f} MB. Use a smaller file.")
        file.open("rb").close()
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror}. Close it in other programs, and check that "
            "you may read it."
        ) from error
    return file


def open_text(path: FileName, most_bytes: int = MAX_BYTES, newline: str | None = None) -> TextIO:
    """Open UTF-8, UTF-16, UTF-32 or Windows-1252 text, with or without a byte-order mark."""
    file = checked_file(path, most_bytes)
    with file.open("rb") as raw:
        start = raw.read(4096)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if encoding is None and max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and b"\0" in start.rstrip(b"\0"):
        raise InputError(f"{file} is not text. If it is a workbook or a binary, save it as CSV.")
    return file.open(encoding=encoding or "utf-8-sig", errors="spintoc-cp1252", newline=newline)


def require_format(found: object, newest: int, path: FileName) -> None:
    """Refuse a stored format's version if this release does not know it."""
    if not isinstance(found, int | float):
        raise InputError(
            f"{path}: the format version {found!r} is no number. Write it as {newest}."
        )
    if found not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {found!r}, but this spintoc reads versions up to "
            f"{newest}. If a newer spintoc wrote it, upgrade."
        )
