"""Lines of text as rows of cells."""

import csv
import re
from typing import NamedTuple

from spintoc.lab.tables.cells import looks_like_unit, number, tidy

_BLANK = ' \t\r\n\0\x1a,;|"`\xa0'
# Not a comment: a name like #1, or a spreadsheet's #DIV/0!, #N/A or overflowing ####.
_COMMENT = re.compile(r"#(?!\d|#+[,;\t]\s*[-+.\d]|[A-Z/0]+[!?]|N/A|NV\b)")
# Between spaces, 'Time (s)', 'Time in s', 'Time / s' and 'CH 1' each stay one cell.
_WORD = re.compile(
    r'"[^"]*"|(?:ch(?:annel)? \d\b|\S+)(?:(?<![)\]])\s[(\[][^()\[\]]+[)\]]| (?:in|/) \S+)?',
    re.IGNORECASE,
)


class Row(NamedTuple):
    """A line's number, from 1, and its tidy cells without the empty ones at the end."""

    line: int
    cells: list[str]
    commented: bool = False

    def cell(self, index: int) -> str:
        """Return a cell, or '' beyond the last."""
        return self.cells[index] if index < len(self.cells) else ""


def is_blank(text: str) -> bool:
    """Say whether a line holds nothing but separators, or the ``` that closes pasted text."""
    return not text.lstrip(_BLANK)


def is_comment(text: str) -> bool:
    """Say whether a line is a # comment."""
    return _COMMENT.match(text.lstrip(_BLANK)) is not None


def as_row(line: int, text: str, separator: str | None) -> Row:
    """Split a line; a comment is split without its #, since it may be the header."""
    if commented := is_comment(text):
        text = text.replace("#", "", 1)
    cells = [tidy(cell) for cell in split(text, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, commented)


def split(line: str, separator: str | None) -> list[str]:
    """Return a line's cells as they were typed."""
    if separator is None:
        cells: list[str] = []
        for word in _WORD.findall(line):
            if cells and number(cells[-1]) is not None and looks_like_unit(tidy(word)):
                cells[-1] += f" {word}"
            else:
                cells.append(word.strip('"'))
        return cells
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def find_separator(lines: list[str]) -> str | None:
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
