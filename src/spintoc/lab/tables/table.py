"""The one reader of delimited tables."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Floats, Ints, Progress
from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import quantity, tidy
from spintoc.lab.tables.headings import Column, Head, name_and_unit, require_understood
from spintoc.lab.tables.number_blocks import BlockParser
from spintoc.lab.tables.rows import Row, as_row, find_separator, is_blank, is_comment, split
from spintoc.lab.tables.text import LENGTH_NOTE, FileName, Length, open_text, require_format
from spintoc.runtime.atomic_files import as_path

MAX_ROWS = 50_000_000
_HEAD_ROWS = 1000
_SAMPLE_ROWS = 200  # of data, from which a column's nature is judged
_CHUNK_ROWS = 20_000
_NOTE_LINES = 10  # how far above a fault a note of several lines may have begun
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}
OVERLOAD = 9e37  # SCPI instruments write 9.9e37 for infinity and 9.91e37 for no reading


class Header(NamedTuple):
    """Where the data starts, how wide it is, the columns that were found, and their context."""

    first_line: int
    width: int
    columns: dict[str, Column]
    head: Head

    @property
    def labels(self) -> dict[str, str]:
        """Each column's heading as written."""
        return {key: column.label for key, column in self.columns.items()}


class Table:
    """A text table with any common encoding, separator and decimal mark, read as a stream."""

    def __init__(self, path: FileName) -> None:
        self.path = as_path(path)
        with open_text(path) as file:
            start = file.read(1 << 18)
        lines = start.split("\n")[: -1 if len(start) == 1 << 18 else None][: 3 * _HEAD_ROWS]
        comments = [tidy(line) for line in lines if is_comment(line)]
        self.comments = [LENGTH_NOTE.sub("", comment) for comment in comments]
        stated = LENGTH_NOTE.search("\n".join(comments))
        self._length = Length(int(stated[1]), int(stated[2])) if stated else None
        lines = [line for line in lines if not is_blank(line) and not is_comment(line)]
        if not lines:
            raise InputError(f"{self.path} holds no table. Check that it is the right file.")
        self.separator = find_separator(lines)
        self.is_remark = is_comment  # says which lines among the numbers hold none

    def error(self, line: int, fault: str) -> InputError:
        """Return an error that names a line of the file."""
        return InputError(f"{self.path}, line {line}: {fault}")

    def version(self, kind: str, newest: int) -> int:
        """Return the version in our title 'spintoc <kind> format 1', if this release knows it."""
        stated = re.search(rf"spintoc {kind} format (\d+)", " ".join(self.comments).lower())
        version = int(stated[1]) if stated else 1
        require_format(version, newest, self.path)
        return version

    def rows(self, first_line: int = 1, *, comments: bool = False) -> Iterator[Row]:
        """Yield the rows from a line on, without blank ones and, unless asked, # comments."""
        for first, lines in self._chunks(first_line, None):
            for line, text in enumerate(lines, start=first):
                if not is_blank(text) and (comments or not is_comment(text)):
                    yield as_row(line, text, self.separator)

    def top(self, *, comments: bool = False) -> list[Row]:
        """Return the first rows, among which any header stands."""
        return list(itertools.islice(self.rows(comments=comments), _HEAD_ROWS))

    def sample(self, first_line: int, *, comments: bool = False) -> list[Row]:
        """Return enough rows, from a line on, to judge the columns by."""
        return list(itertools.islice(self.rows(first_line, comments=comments), _SAMPLE_ROWS))

    def records(
        self, first_line: int, progress: Progress | None = None
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield every row's line and its cells as typed. A quoted cell may span lines."""
        lines = itertools.chain.from_iterable(
            chunk for _, chunk in self._chunks(first_line, progress)
        )
        if self.separator is None:
            yield from enumerate((split(text, None) for text in lines), first_line)
            return
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        line = first_line
        try:
            for cells in reader:
                yield line, cells
                line = first_line + reader.line_num
        except csv.Error:
            raise self.error(line, "a cell does not end. Close its quotation mark.") from None

    def header(
        self,
        names: Mapping[str, Collection[str]],
        optional: Collection[str] = (),
        *,
        numeric: bool = True,
        any_unit: Collection[str] = (),
    ) -> Header:
        """Find the row that heads the columns; `names` gives each one's lower-case spellings.

        A numeric column's unit may stand in its heading, in a row below that, or in its cells.
        One that is not understood is refused, except for the columns in `any_unit`.
        """
        above, row, places = self._heading_row(names, set(names) - set(optional), numeric)
        below = self.sample(row.line + 1, comments=True) if numeric else []
        notes = list(
            itertools.takewhile(lambda r: r.commented or not any(map(quantity, r.cells)), below)
        )
        data = [later for later in below[len(notes) :] if not later.commented]
        head = Head(above, row, notes, data, self.error)
        self.require_aligned(head)
        found = {key: head.column(place) for key, place in places.items()}
        for key, column in found.items():
            if numeric and key not in any_unit:
                require_understood(column, self.error)
                head.require_unscaled(column)
        return Header([row, *notes][-1].line + 1, len(row.cells), found, head)

    def _heading_row(
        self, names: Mapping[str, Collection[str]], required: set[str], numeric: bool
    ) -> tuple[list[Row], Row, dict[str, int]]:
        """Return the rows above the header, the header, and where each name stands in it."""
        keys = {spelling: key for key, spellings in names.items() for spelling in spellings}
        # Users' text may hold other separators more often than the true one.
        for self.separator in (self.separator, *("" if numeric else ",;\t")):  # noqa: B020
            rows = self.top(comments=True)
            best: tuple[list[Row], Row, dict[str, int]] | None = None
            for count, row in enumerate(rows):
                if best and not row.commented and any(map(quantity, row.cells)):
                    break
                meanings = [keys.get(name_and_unit(cell)[0]) for cell in row.cells]
                places = {key: place for place, key in enumerate(meanings) if key}
                if not required <= places.keys() or (best and row.commented):
                    continue
                repeated = [key is not None and meanings.count(key) > 1 for key in meanings]
                if twice := list(itertools.compress(row.cells, repeated)):
                    raise self.error(
                        row.line, f"the columns {twice} have the same meaning. Remove one."
                    )
                best = rows[:count], row, places
                if not row.commented:  # a comment is the header only if no plain row is
                    break
            if best:
                return best
        raise InputError(
            f"{self.path} has no header with the columns "
            f"{', '.join(key for key in names if key in required)}. Add one above the data, with "
            "any unit in brackets after the name."
        )

    def require_aligned(self, head: Head) -> None:
        """Refuse headings between spaces that cannot be matched to their columns by count."""
        counts = {len(row.cells) for row in head.data}
        if not self.separator and counts and len(head.names.cells) > max(counts):
            raise self.error(
                head.names.line,
                f"{len(head.names.cells)} words head {max(counts)} columns. Write each heading "
                "without spaces, like time_us, or put commas between the columns.",
            )

    def columns(self, header: Header) -> tuple[dict[str, Floats], Ints]:
        """Return a header's columns in SI with no cell empty, and each row's line."""
        values, lines = self.numbers(header.first_line, list(header.columns.values()), header.width)
        self._require_complete(values, lines)
        return dict(zip(header.columns, values.T, strict=True)), lines

    def complete_rows(self, values: Floats, lines: Ints, of: str) -> slice:
        """Return the rows from the first full one to the last, between which none may lack a value.

        `of` says what a row holds, for the message.
        """
        full = np.flatnonzero(~np.isnan(values).any(axis=1))
        if len(full) < 2:
            raise InputError(f"{self.path} has fewer than two rows of {of}. Check the file.")
        rows = slice(full[0], full[-1] + 1)
        self._require_complete(values[rows], lines[rows])
        return rows

    def _require_complete(self, values: Floats, lines: Ints) -> None:
        for row in np.flatnonzero(np.isnan(values).any(axis=1)):
            raise self.error(lines[row], "a value is missing. Fill it in, or save the data again.")

    def numbers(
        self,
        first_line: int,
        columns: Sequence[Column],
        width: int,
        progress: Progress | None = None,
    ) -> tuple[Floats, Ints]:
        """Return some columns (n, k) in SI, with NaN for empty cells, and each row's line (n,).

        Rows of mere text below the last row of data are a footer, and are left out.
        """
        parser = BlockParser(self.separator, columns, width, self._cell_error)
        blocks: list[Floats] = [np.zeros((0, len(columns)))]
        places, last = [np.zeros(0, dtype=np.int64)], Row(0, [])
        for first, lines in self._chunks(first_line, progress):
            kept = np.arange(len(lines))
            block = parser.at_once(lines)
            if block is None:
                kept = kept[[not (is_blank(text) or self.is_remark(text)) for text in lines]]
                block = parser.at_once([lines[i] for i in kept])
            if block is None:
                block = parser.cell_by_cell(
                    [as_row(first + i, lines[i], self.separator) for i in kept.tolist()]
                )
            for row, at in np.argwhere(abs(block) > OVERLOAD)[:1]:
                raise self.error(
                    first + kept[row],
                    f"{block[row, at]:g} in {columns[at].title} is an instrument's marker for an "
                    "overload, not a reading. Record again with a wider range.",
                )
            blocks.append(block * [column.scale for column in columns])
            places.append(first + kept[: len(block)])
            for at in kept[: len(block)][-1:].tolist():
                last = as_row(first + at, lines[at], self.separator)
            if parser.ended:
                break
        parser.finish()
        if last.cell(0).lower().rstrip(":") in _SUMMARIES:  # in a column of labels, not read above
            raise self.error(last.line, f"the row {last.cell(0)!r} is no data. Remove it.")
        self.require_length(sum(map(len, blocks)))
        return np.concatenate(blocks), np.concatenate(places)

    def _cell_error(self, line: int, fault: str) -> InputError:
        """Return `error`, or else blame a quoted cell that has run on into the lines near by."""
        opens = re.compile(rf'(?:^|[{re.escape(self.separator or " ")}]) *"(?:[^"]|"")*$')
        with open_text(self.path) as file:
            for at, text in itertools.islice(enumerate(file, 1), max(line - _NOTE_LINES, 0), line):
                if text.count('"') % 2 and opens.search(text) and not is_comment(text):
                    return self.error(
                        at,
                        "a quoted cell goes on past the end of this line. Put it on one line, or "
                        "close its quotation mark.",
                    )
        return self.error(line, fault)

    def require_length(self, rows: int) -> None:
        """Refuse one of our own tables if it has fewer rows than it states."""
        if self._length and rows < self._length.rows:
            raise self._cut_short(f"it has {rows:,} of its {self._length.rows:,} rows")
        if self._length and rows > self._length.rows:
            warn(
                f"{self.path} was saved with {self._length.rows:,} rows and now has {rows:,}. If "
                "you added them, delete the note in square brackets from its first line."
            )

    def _cut_short(self, sign: str) -> InputError:
        return InputError(
            f"{self.path} is cut short: {sign}. Copy or save it again. If you shortened it on "
            "purpose, delete the note in square brackets from its first line."
        )

    def _chunks(
        self, first_line: int, progress: Progress | None
    ) -> Iterator[tuple[int, list[str]]]:
        size, total = 100, self.path.stat().st_size
        with open_text(self.path) as file:
            rest = itertools.islice(file, first_line - 1, None)
            while lines := list(itertools.islice(rest, size)):
                end, last = first_line + len(lines) - 1, lines[-1]
                if (
                    (stated := self._length)
                    and not last.endswith("\n")
                    and (len(last) < stated.last_line or end < stated.rows + 2)
                ):
                    raise self._cut_short(f"it breaks off in line {end}")
                yield first_line, lines
                first_line, size = first_line + len(lines), min(2 * size, _CHUNK_ROWS)
                if first_line > MAX_ROWS + _HEAD_ROWS:
                    raise InputError(f"{self.path} has over {MAX_ROWS:,} rows. Save fewer.")
                if progress:
                    progress(file.buffer.tell(), total)
