"""Lines of a table as blocks of numbers, with one decimal mark for the whole file."""

import math
import re
from collections.abc import Sequence

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.lab.tables.cells import may_be_thousands, number, quantity, unit_of
from spintoc.lab.tables.headings import Column, ErrorAt
from spintoc.lab.tables.rows import Row, as_row


class BlockParser:
    """Reads some columns of successive chunks of one table, which is `width` cells wide."""

    def __init__(
        self, separator: str | None, columns: Sequence[Column], width: int, error: ErrorAt
    ) -> None:
        self._separator, self._columns, self._width, self._error = separator, columns, width, error
        self._marks: dict[str, tuple[int, str]] = {}  # '.', ',' or 'unclear': where first seen
        self._footer: Row | None = None
        self._started = False
        self.ended = False  # at a spectrum, which a scope may save below the trace
        self._needs_units = any(column.in_cells for column in columns)

    def at_once(self, lines: list[str]) -> Floats | None:
        """Parse with NumPy's C reader; None if anything in the lines needs a closer look."""
        # The first rows settle the decimal mark.
        if not self._started or self._footer or self._needs_units or not any(map(str.strip, lines)):
            return None
        separator, text, commas = self._separator, "".join(lines), self._marks.keys() - {"."}
        if separator and (
            text.count(separator) != len(lines) * lines[0].count(separator)
            or len(as_row(0, lines[0], separator).cells) > self._width
        ):
            return None
        if not separator and (
            re.search(r"[^-+.,\deE\s]", text) or len(text.split()) != len(lines) * self._width
        ):
            return None
        if commas:
            if separator == "," or "." in text or "," not in commas:
                return None
            lines = text.replace(",", ".").splitlines()
        try:
            block = np.loadtxt(
                lines,
                delimiter=separator,
                usecols=[column.place for column in self._columns],
                quotechar='"',
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        return block if len(block) == len(lines) and np.isfinite(block).all() else None

    def cell_by_cell(self, rows: Sequence[Row]) -> Floats:
        """Parse rows, with NaN for empty cells. Rows of mere text may only end the table."""
        block = []
        for row in rows:
            if not any(map(_is_value, row.cells)):
                self._footer = self._footer or row
                if self._started and re.match(r"[kmg]?hz|hertz|freq", row.cell(0), re.IGNORECASE):
                    self.ended = True
                    break
                continue
            if self._footer:
                raise self._not_a_number(
                    self._footer.line, next(filter(None, self._footer.cells), "")
                )
            if any(map(_is_value, row.cells[self._width :])):
                raise self._error(
                    row.line,
                    f"there are more than {self._width} values. If commas mark decimals here, save "
                    "the file with semicolons between the columns.",
                )
            block.append([self._value(row, column) for column in self._columns])
            self._started = True
        return np.array(block, dtype=float).reshape(-1, len(self._columns))

    def finish(self) -> None:
        """Refuse a table in which no cell showed what its commas mean."""
        if self._marks.keys() == {"unclear"} and self._separator != ";":
            line, cell = self._marks["unclear"]
            raise self._error(
                line,
                f"the comma in {cell!r} may mark decimals or thousands. Save the numbers with a "
                "decimal point and no grouping.",
            )

    def _value(self, row: Row, column: Column) -> float:
        """Return a cell's value in its column's unit."""
        cell = row.cell(column.place)
        if not cell:
            return math.nan
        digits, written = quantity(cell) or (cell, "")
        value = self._number(row.line, digits)
        if not written:
            if value and column.in_cells and column.scale != 1:
                raise self._error(
                    row.line, f"{cell!r} has no unit, though other cells of its column do. Add it."
                )
            return value
        if written == column.written:
            return value
        unit = unit_of(written)
        if not unit or unit[0] != column.kind:
            expected = f"is in {column.written}" if column.written else "has no unit"
            raise self._error(
                row.line,
                f"{cell!r} is in {written}, but its column {expected}. Give the whole column one "
                "unit, in its heading.",
            )
        return value * (unit[1] / column.scale)

    def _number(self, line: int, cell: str) -> float:
        value = number(cell)
        if value is None:
            raise self._not_a_number(line, cell)
        if ("," in cell) != ("." in cell):
            mark = "." if "." in cell else "unclear" if may_be_thousands(cell) else ","
            self._marks.setdefault(mark, (line, cell))
            if "." in self._marks and len(self._marks) > 1:
                raise self._error(
                    line,
                    f"the file has both {next(iter(self._marks.values()))[1]!r} and {cell!r}, so "
                    "it is unclear which mark is the decimal one. Use one mark, and no grouping.",
                )
        return value

    def _not_a_number(self, line: int, cell: str) -> InputError:
        return self._error(
            line, f"{cell[:40]!r} is not a number. Correct it, or save the data again."
        )


def _is_value(cell: str) -> bool:
    """Tell '0.1' and '0.1 V' from a footer's '200 points'."""
    found = quantity(cell)
    return found is not None and (not found[1] or unit_of(found[1]) is not None)
