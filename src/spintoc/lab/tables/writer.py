"""Writing CSV files."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from spintoc.aliases import Floats, Progress
from spintoc.errors import InputError
from spintoc.lab.tables.text import FileName, Length
from spintoc.runtime.atomic_files import atomic_path

_CHUNK_ROWS, _LINES_AT_ONCE = 20_000, 500
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".out", ".log")
_FORMULA_STARTS = frozenset("=+-@#")
_ROOM_FOR_LENGTH = len(str(Length(10**9, 10**6)))


def require_table_name(path: FileName | None) -> None:
    """Refuse a name that promises another format than text. Call it before long work."""
    suffix = Path(path or "").suffix.lower()
    if suffix[1:2].isalpha() and suffix not in _TEXT_SUFFIXES:
        raise InputError(
            f"Cannot write {path}: this table is saved as CSV text, not as {suffix}. End the name "
            "in .csv, which spreadsheets, MATLAB and NumPy all read."
        )


def write_table(
    path: FileName,
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    comments: Sequence[str] = (),
) -> None:
    """Write a CSV file atomically. Floats keep every digit; put users' text through `as_text`.

    The first comment, which names the format, gets the table's length appended.
    """
    separator = _separator(path)
    _write_lines(path, headings, (_line(row, separator) for row in rows), comments)


def write_results(
    path: FileName,
    headings: Sequence[str],
    texts: Sequence[Sequence[str]],
    table: Floats,
    remarks: Mapping[int, str],
    comments: Sequence[str] = (),
    progress: Progress | None = None,
) -> None:
    """Write rows of users' texts, then floats (n, k) with NaN left empty, then any remark.

    Pydantic prints floats several times faster than Python does, which tells in a wide table.
    """
    from pydantic import TypeAdapter

    as_json, separator = TypeAdapter(list[list[float]]).dump_json, _separator(path)
    special = re.compile(rf'["\n\r{separator}]|\0\s*[=+@#-]')

    def lines() -> Iterator[str]:
        for first in range(0, len(table), _LINES_AT_ONCE):
            typed = texts[first : first + _LINES_AT_ONCE]
            if special.search("\0" + "\0".join(itertools.chain.from_iterable(typed))):
                heads = [_line([*map(as_text, row)], separator) for row in typed]
            else:
                heads = [*map(separator.join, typed)]
            floats = as_json(table[first : first + _LINES_AT_ONCE].tolist()).decode()[2:-2]
            numbers = floats.replace("null", "").replace(",", separator).split(f"]{separator}[")
            for row, (head, middle) in enumerate(zip(heads, numbers, strict=True), first):
                remark = _line([remarks[row]], separator) if row in remarks else ""
                yield f"{head}{separator}{middle}{separator}{remark}"
            if progress:
                progress(first + len(typed), len(table))

    _write_lines(path, headings, lines(), comments)


def _separator(path: FileName) -> str:
    return "\t" if Path(path).suffix.lower() == ".tsv" else ","


def _line(row: Sequence[object], separator: str) -> str:
    # The csv module looks at each character, which is slow, and few rows need quoting.
    line = separator.join(map(str, row))
    if '"' in line or "\n" in line or "\r" in line or line.count(separator) >= len(row):
        special = (separator, '"', "\n", "\r")
        return separator.join(
            '"' + cell.replace('"', '""') + '"' if any(map(cell.__contains__, special)) else cell
            for cell in map(str, row)
        )
    return line


def _write_lines(
    path: FileName, headings: Sequence[str], lines: Iterator[str], comments: Sequence[str]
) -> None:
    require_table_name(path)
    # In ASCII, and with nothing that would start another cell.
    notes = [
        "# " + re.sub(r'[\s,;"]+', " ", comment).encode("ascii", "backslashreplace").decode()
        for comment in comments
    ]
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        if notes:  # rows come as a stream, so their number is filled in afterwards
            file.write("\n".join([notes[0] + " " * _ROOM_FOR_LENGTH, *notes[1:], ""]))
        count, last = 0, _line(headings, _separator(path))
        file.write(last + "\n")
        while chunk := list(itertools.islice(lines, _LINES_AT_ONCE)):
            file.write("\n".join(chunk) + "\n")
            count, last = count + len(chunk), chunk[-1]
        if notes:
            file.seek(0)
            file.write(f"{notes[0]}{Length(count, len(''.join(last.splitlines()[-1:])))}")


def as_text(cell: str) -> str:
    """Guard a user's text so that a spreadsheet does not run it."""
    return f"'{cell}" if cell.lstrip()[:1] in _FORMULA_STARTS else cell


def float_rows(table: Floats, progress: Progress | None = None) -> Iterator[list[float]]:
    """Yield the rows of an array for `write_table`, a chunk at a time."""
    for first in range(0, len(table), _CHUNK_ROWS):
        yield from table[first : first + _CHUNK_ROWS].tolist()
        if progress:
            progress(min(first + _CHUNK_ROWS, len(table)), len(table))
