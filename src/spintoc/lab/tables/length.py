"""The length that our own tables state, so that one cut short is noticed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_NOTE = re.compile(r"\s*\[(\d{1,12}) rows with (\d{1,12}) characters in the last\]", re.IGNORECASE)


class Length(NamedTuple):
    """The rows below the header, and the characters in the last line without its ending."""

    rows: int
    last_line: int

    def __str__(self) -> str:
        return f" [{self.rows} rows with {self.last_line} characters in the last]"


def split_length(comments: Sequence[str]) -> tuple[list[str], Length | None]:
    """Return a table's comments as they were before its length was added, and any such length."""
    found = next(filter(None, map(_NOTE.search, comments)), None)
    length = Length(int(found[1]), int(found[2])) if found else None
    return [_NOTE.sub("", comment) for comment in comments], length
