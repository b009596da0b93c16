"""The one reader, and the one writer, of delimited tables."""

import csv
import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats, Ints, Progress
from spintoc.atomic import atomic_path
from spintoc.errors import InputError
from spintoc.lab.cells import may_be_thousands, name_and_unit, number, tidy, unit_of
from spintoc.lab.text import FileName, checked_file, open_text
from spintoc.units import Kind

MAX_BYTES = 4_000_000_000
MAX_ROWS = 50_000_000
_HEAD_ROWS = 1000
_CHUNK_ROWS = 20_000
_BLANK = ' \t\r\n\0\x1a,;|"\xa0'


class Row(NamedTuple):
    """A line's number, from 1, and its tidy cells without the empty ones at the end."""

    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        """Return a cell, or '' beyond the last."""
        return self.cells[index] if index < len(self.cells) else ""


class Header(NamedTuple):
    """Where the data starts, how wide it is, and each found column's index and unit."""

    first_line: int
    width: int
    columns: dict[str, int]
    units: dict[str, tuple[Kind, float] | None]


class Table:
    """A text table with any common encoding, separator and decimal mark, read as a stream."""

    def __init__(self, path: FileName) -> None:
        self.path = checked_file(path, MAX_BYTES)
        with open_text(path, MAX_BYTES) as file:
            start = file.read(1 << 18)
        lines = start.split("\n")[: -1 if len(start) == 1 << 18 else None][: 3 * _HEAD_ROWS]
        self.comments = [tidy(line) for line in lines if _is_comment(line)]
        lines = [line for line in lines if line.strip(_BLANK) and not _is_comment(line)]
        if not lines:
            raise InputError(f"{self.path} holds no table. Check that it is the right file.")
        self._separator = _separator(lines)

    def error(self, line: int, fault: str) -> InputError:
        """Return an error that names a line of the file."""
        return InputError(f"{self.path}, line {line}: {fault}")

    def rows(self, first_line: int = 1, progress: Progress | None = None) -> Iterator[Row]:
        """Yield the rows from a line on, without blank rows and # comments."""
        for numbers, lines in self._chunks(first_line, progress):
            yield from map(self._row, numbers, lines)

    def header(
        self,
        names: Mapping[str, Collection[str]],
        optional: Collection[str] = (),
        *,
        numeric: bool = True,
    ) -> Header:
        """Find the row that heads the columns; `names` gives each one's lower-case spellings.

        A numeric table may have a row of units below that.
        """
        required = set(names) - set(optional)
        for row in itertools.islice(self.rows(), _HEAD_ROWS):
            headings = [name_and_unit(cell) for cell in row.cells]
            found = [
                (key, index)
                for index, (name, _) in enumerate(headings)
                for key, spellings in names.items()
                if name in spellings
            ]
            columns = dict(found)
            if not required <= set(columns):
                continue
            if len(columns) < len(found):
                raise self.error(row.line, "two columns have the same meaning. Remove one.")
            units = {key: headings[index][1] for key, index in found}
            below = next(self.rows(row.line + 1), None)
            if numeric and below and all(unit_of(cell) or not cell for cell in below.cells):
                units = {key: unit_of(below.cell(index)) or units[key] for key, index in found}
                return Header(below.line + 1, len(row.cells), columns, units)
            return Header(row.line + 1, len(row.cells), columns, units)
        raise InputError(
            f"{self.path} has no header with the columns "
            f"{', '.join(key for key in names if key in required)}. Add one above the data."
        )

    def columns(self, header: Header) -> tuple[dict[str, Floats], Ints]:
        """Return a header's columns in SI with no cell empty, and each row's line."""
        values, lines = self.numbers(header.first_line, list(header.columns.values()), header.width)
        self.require_complete(values, lines)
        return {
            key: column * (unit[1] if (unit := header.units[key]) else 1.0)
            for key, column in zip(header.columns, values.T, strict=True)
        }, lines

    def require_complete(self, values: Floats, lines: Ints) -> None:
        """Refuse rows with an empty cell."""
        for row in np.flatnonzero(np.isnan(values).any(axis=1)):
            raise self.error(lines[row], "a value is missing. Fill it in, or save the data again.")

    def numbers(
        self, first_line: int, columns: Sequence[int], width: int, progress: Progress | None = None
    ) -> tuple[Floats, Ints]:
        """Return some columns (n, k), with NaN for empty cells, and each row's line (n,).

        Rows of mere text below the last row of data are a footer, and are left out.
        """
        blocks: list[Floats] = [np.zeros((0, len(columns)))]
        places = [np.zeros(0, dtype=np.int64)]
        marks: dict[str, tuple[int, str]] = {}
        footer: list[Row] = []
        for numbers, lines in self._chunks(first_line, progress):
            # The first chunk is read cell by cell, which settles the decimal mark.
            block = (
                None if footer or len(blocks) == 1 else self._at_once(lines, columns, width, marks)
            )
            if block is None:
                rows = map(self._row, numbers, lines)
                block = self._cell_by_cell(rows, columns, width, marks, footer)
            blocks.append(block)
            places.append(np.array(numbers[: len(block)], dtype=np.int64))
        if "thousands" in marks and "," not in marks and self._separator != ";":
            line, cell = marks["thousands"]
            raise self.error(
                line,
                f"the comma in {cell!r} may mark decimals or thousands. Save the numbers with a "
                "decimal point and no grouping.",
            )
        return np.concatenate(blocks), np.concatenate(places)

    def _chunks(
        self, first_line: int, progress: Progress | None
    ) -> Iterator[tuple[list[int], list[str]]]:
        size, total = 100, self.path.stat().st_size
        with open_text(self.path, MAX_BYTES) as file:
            rest = itertools.islice(file, first_line - 1, None)
            while lines := list(itertools.islice(rest, size)):
                kept = [i for i, line in enumerate(lines) if line.lstrip(_BLANK)[:1] not in "#"]
                if kept:
                    yield [first_line + i for i in kept], [lines[i] for i in kept]
                first_line, size = first_line + len(lines), min(2 * size, _CHUNK_ROWS)
                if first_line > MAX_ROWS + _HEAD_ROWS:
                    raise InputError(f"{self.path} has over {MAX_ROWS:,} rows. Save fewer.")
                if progress:
                    progress(file.buffer.tell(), total)

    def _row(self, line: int, text: str) -> Row:
        try:
            cells = [tidy(cell) for cell in _split(text, self._separator)]
        except csv.Error as error:
            raise self.error(line, f"this is no row of a table ({error}).") from None
        while cells and not cells[-1]:
            cells.pop()
        return Row(line, cells)

    def _at_once(
        self, lines: list[str], columns: Sequence[int], width: int, marks: Collection[str]
    ) -> Floats | None:
        """Parse a chunk with NumPy's C reader; None if anything in it needs a closer look."""
        separator, text = self._separator, "".join(lines)
        if separator is None or '"' in text:
            if "," in marks or "thousands" in marks:
                return None
        elif separator != "," and "," in text:
            if "." in text or "," not in marks:
                return None
            lines = text.replace(",", ".").splitlines()
        elif "," in marks and "." in text:
            return None
        if separator and (
            text.count(separator) != len(lines) * lines[0].count(separator)
            or len(self._row(0, lines[0]).cells) > width
        ):
            return None
        try:
            block = np.loadtxt(
                lines, delimiter=separator, usecols=columns, quotechar='"', comments=None, ndmin=2
            )
        except ValueError:
            return None
        return block if len(block) == len(lines) and np.isfinite(block).all() else None

    def _cell_by_cell(
        self,
        rows: Iterable[Row],
        columns: Sequence[int],
        width: int,
        marks: dict[str, tuple[int, str]],
        footer: list[Row],
    ) -> Floats:
        block = []
        for row in rows:
            cells = [row.cell(index) for index in columns]
            values = [number(cell) if cell else math.nan for cell in cells]
            if values[0] is None or (not cells[0] and not any(cells)):
                footer[:] = footer or [row]
                continue
            if footer:
                shown = footer[0].cell(columns[0]) or " ".join(footer[0].cells).strip()
                raise self.error(footer[0].line, _not_a_number(shown))
            if None in values:
                raise self.error(row.line, _not_a_number(cells[values.index(None)]))
            if any(number(cell) is not None for cell in row.cells[width:]):
                raise self.error(
                    row.line,
                    f"there are more than {width} values. If commas mark decimals here, save "
                    "the file with semicolons between the columns.",
                )
            for cell in cells:
                if ("," in cell) != ("." in cell):
                    mark = "." if "." in cell else "thousands" if may_be_thousands(cell) else ","
                    marks.setdefault(mark, (row.line, cell))
            if "." in marks and len(marks) > 1:
                first, second = (cell for _, cell in list(marks.values())[:2])
                raise self.error(
                    row.line,
                    f"the file has both {first!r} and {second!r}, so it is unclear which mark is "
                    "the decimal one. Use one mark, and no grouping.",
                )
            block.append(values)
        return np.array(block, dtype=float).reshape(-1, len(columns))


def write_table(
    path: FileName,
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    comments: Sequence[str] = (),
) -> None:
    """Write a CSV file atomically. Floats keep every digit, and text cannot become a formula."""
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        for comment in comments:  # in ASCII, and with nothing that would start another cell
            plain = re.sub(r'[\s,;"]+', " ", comment).encode("ascii", "backslashreplace")
            file.write(f"# {plain.decode()}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(headings)
        writer.writerows(rows)


def as_text(cell: str) -> str:
    """Guard a user's text so that a spreadsheet does not run it."""
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@#") else cell


def float_rows(table: Floats, progress: Progress | None = None) -> Iterator[list[float]]:
    """Yield the rows of an array for `write_table`, a chunk at a time."""
    for first in range(0, len(table), _CHUNK_ROWS):
        yield from table[first : first + _CHUNK_ROWS].tolist()
        if progress:
            progress(min(first + _CHUNK_ROWS, len(table)), len(table))


def _not_a_number(cell: str) -> str:
    return f"{cell[:40]!r} is not a number. Correct it, or save the data again."


def _is_comment(line: str) -> bool:
    return line.lstrip(_BLANK).startswith("#")


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return re.findall(r"\S+(?:\s[(\[]\S+[)\]])?", line)  # 'Time (s)' stays one cell
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _separator(lines: list[str]) -> str | None:
    """Return what separates the cells of the later lines, which are data; None for spaces."""
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        return declared[1]
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[-50:]]
    commas = sum("," in line for line in sample)
    for separator in ";\t|":
        padding = separator == "\t" and any(",\t" in line for line in sample)
        if sum(separator in line for line in sample) > commas / 2 and not padding:
            return separator
    spaced = [line.split() for line in sample if " " in line]
    all_numbers = sum(all(number(cell) is not None for cell in cells) for cells in spaced)
    return "," if commas and all_numbers <= commas / 2 else None
