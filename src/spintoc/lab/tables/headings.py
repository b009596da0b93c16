"""What the top of a table says about a column: its name, and the unit that is written for it."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from spintoc.errors import InputError
from spintoc.lab.tables.cells import Unit, looks_like_unit, quantity, unit_of
from spintoc.lab.tables.rows import Row
from spintoc.units import Kind

ErrorAt: TypeAlias = Callable[[int, str], InputError]

_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}|<([^<>]*)>")
_ANNOUNCED = re.compile(r"(.*?)(?:/|(?:^|[\s_])in[\s_])\s*(?!ai\d)(\S.*)", re.IGNORECASE)
_LAST_WORD = re.compile(r"(.+?)[\s_,:.-]+([^\s_,:.-]+\.?)")
_GLUED = re.compile(r"(time|ch\d+|b[xyz]|.+(?=%))(\D+)", re.IGNORECASE)
_FACTOR = re.compile(r"10\s?(?:\^|\*\*|-\d)|(?<![a-z])x?\d+e[+-]?\d|[×*]\s?\d|\bx\s?1000", re.I)
_NO_UNIT = re.compile(r"[\W_]*(?:1|none|n/?a|units?|value|sequence|index)?[\W_]*", re.IGNORECASE)
_AXIS_NOTE = re.compile(r"(?:coil )?b?[xyz](?:[ -](?:coil|axis))?", re.IGNORECASE)
# Names that only seem to end in a unit.
_NAME_ONLY = re.compile(
    r"(?:ch|chan|channel|kanal|input|coil|probe)[\W_]*[a-h]|(?!t|zeit|elapsed).+[\W_]min", re.I
)
# Title case turns signal_mV into 'Signal M V', and bx_uT into 'Bx U T'.
_SPLIT_UNIT = re.compile(r"(?<=\w )([MUN](?= V$)|[MUNPF](?= T$)) ")
_NODE_VOLTAGE = re.compile(r"v\((\w+)\)", re.IGNORECASE)  # as circuit simulators write it
_SETTING = re.compile(r"label|name|source|probe|coupling|atten|note|comment|remark", re.IGNORECASE)
_UNIT_IN_NOTE = re.compile(
    r"\b(?:times? in|units?(?: of)?)\W*\d[\d.,]*(?:e[+-]?\d+)? ?([a-z]+)"
    r"|(?:\b(?:in|units?)\b\W*|[(\[])(\w+)|\bunits?\b.*\b(\w+)",
    re.IGNORECASE,
)
# A sign or a factor beside a good unit: '-Bx (uT)', 'B (x10) [uT]', 'time/2 (s)', 'time_10us'.
_SCALED = re.compile(
    r"^-\w|[(\[] ?-[a-z]|[(\[](?:x ?{0}|{0} ?x|{0} ?[munp]?[stvg]?)[)\]]|/ ?{0}"
    r"|^(?:t|time)[ _]+{0}[ _]?[munp]?s$".format(r"(?!1(?![\d.,]))[.,]?\d[\d.,]*"),
    re.IGNORECASE,
)
_EXAMPLES: dict[Kind | None, str] = {
    "time": "s, ms or us",
    "voltage": "V or mV",
    None: "a unit such as s, us, V, mV, T, uT or G",
}


class Column(NamedTuple):
    """A column's place from 0, its heading, and its unit as written on some line.

    `in_cells` says that only the cells name the unit, so that each of them has to. A column
    that `is_text` holds remarks, or logic levels such as 0x00.
    """

    place: int
    label: str
    line: int
    written: str = ""
    in_cells: bool = False
    is_text: bool = False

    @property
    def name(self) -> str:
        """The heading in lower case, without its unit or punctuation."""
        return name_and_unit(self.label)[0]

    @property
    def unit(self) -> Unit | None:
        """The unit's kind and SI size; None if none is written, or it is not understood."""
        return unit_of(self.written)

    @property
    def kind(self) -> Kind | None:
        """What the unit measures, if it is understood."""
        return self.unit[0] if self.unit else None

    @property
    def scale(self) -> float:
        """What the numbers are multiplied by."""
        return self.unit[1] if self.unit else 1.0

    @property
    def title(self) -> str:
        """The column as a message calls it."""
        return f"column {self.place + 1}" + (f" ({self.label[:40]!r})" if self.label else "")


class Head(NamedTuple):
    """The rows above the headings, the headings, the rows below them, and the first data."""

    above: Sequence[Row]
    names: Row
    below: Sequence[Row]
    data: Sequence[Row]
    error: ErrorAt

    def column(self, place: int) -> Column:
        """Return a column with its unit from the heading, a row of units, or else the cells."""
        label = self.names.cell(place)
        alone = len(label) > 1 and looks_like_unit(label) and label.lower() not in ("min", "amp")
        found = Column(place, label, self.names.line, label if alone else name_and_unit(label)[1])
        over = [
            row for row in self.above[-1:] if all(map(looks_like_unit, filter(None, row.cells)))
        ]
        for row in [*filter(is_unit_row, over), *self.below]:
            cell = row.cell(place)
            # Nothing else speaks for a column without a unit, so any word under it may be one.
            full = len(row.cells) == len(self.names.cells) and not row.commented
            full = full and not _SETTING.match(row.cell(0))
            possible = full and not found.written and not any(" " in text for text in row.cells)
            if not (is_unit_row(row) or possible) or _says_no_unit(cell):
                continue
            written = cell.strip("()[] ")
            if found.unit and unit_of(written) != found.unit:
                raise self.error(
                    row.line,
                    f"{found.title} is in {written} here, and in {found.written} on line "
                    f"{found.line}. Keep the unit that is right.",
                )
            if not looks_like_unit(found.written) or found.unit:
                found = found._replace(written=written, line=row.line)
        if found.written:
            return found
        for row in self.data:
            if (cell_parts := quantity(row.cell(place))) and cell_parts[1]:
                return found._replace(written=cell_parts[1], line=row.line, in_cells=True)
        return found

    def as_channel(self, column: Column) -> Column:
        """Note whether a column beside the times holds text; refuse one that holds a unit."""
        cells = [cell for row in self.data if (cell := row.cell(column.place))]
        if cells and all(map(looks_like_unit, cells)):
            raise self.error(
                self.data[0].line,
                f"{column.title} holds the unit {cells[0]!r}. Move it into the heading of the "
                f"column that it belongs to, like 'CH1 ({cells[0]})'.",
            )
        return column._replace(is_text=bool(cells) and not any(map(quantity, cells)))

    def require_unscaled(self, column: Column) -> None:
        """Refuse a heading with a sign or a factor, which would pass for a remark."""
        if _SCALED.search(column.label):
            raise self.error(
                column.line,
                f"the heading of {column.title} has a sign or a factor. Apply it to the values, "
                "and head the column with its name and unit alone.",
            )

    def require_no_unit_in_notes(self, column: Column, kind: Kind) -> None:
        """Refuse to take a column as SI if a note speaks of another unit of its kind."""
        for row in () if column.written else (*self.above, *self.below):
            for match in _UNIT_IN_NOTE.finditer(" ".join(row.cells)[:500]):
                word = match[1] or match[2] or match[3]
                a_setting = match[0][0] in "([" and len(row.cells) > 1
                unit = unit_of(word) if len(word) > 1 else None
                scaled = unit and unit[0] == kind and unit[1] != 1
                if scaled and not (a_setting and row in self.above):
                    raise self.error(
                        row.line,
                        f"this note speaks of {word}, but {column.title} names no unit. Put the "
                        f"unit in its heading, like '{column.label or kind} ({word})'.",
                    )


def name_and_unit(cell: str) -> tuple[str, str]:
    """Split a heading such as 'Time (ms)' into a bare lower-case name and the unit as written."""
    cell = _SPLIT_UNIT.sub(lambda split: split[1].lower(), cell[:200])
    if (node := _NODE_VOLTAGE.fullmatch(cell)) and not looks_like_unit(node[1]):
        return _plain(cell), ""
    if factor := _FACTOR.search(cell):  # as in 'Time x 1e-6 (s)'
        stem = re.split(r"[(\[/]|\sx\s", cell[: factor.start()])[0]
        return _plain(stem), cell[len(stem) :].strip("()[]/ ")
    inside = ["".join(groups).strip() for groups in _BRACKETS.findall(cell)]
    inside = [text for text in inside if not _says_no_unit(text)]
    stem, written = _BRACKETS.sub(" ", cell).strip(), ""
    if announced := _ANNOUNCED.fullmatch(stem):
        stem, written = announced.groups()
    elif not _NAME_ONLY.fullmatch(stem):
        for match in (_LAST_WORD.fullmatch(stem), _GLUED.fullmatch(stem)):
            if match and not written and looks_like_unit(match[2]):
                stem, written = match.groups()
    # A unit that cannot be used outweighs one that can, and either outweighs a remark.
    candidates = sorted(
        filter(None, [*inside, written]),
        key=lambda text: (not looks_like_unit(text), bool(unit_of(text))),
    )
    return _plain(stem), next(iter(candidates), "")


def is_unit_row(row: Row) -> bool:
    """Say whether a row gives units, as 'second,Volt', '-,mV,V' and '[ticks],[V]' do."""
    said = [cell for cell in row.cells if not _says_no_unit(cell)]
    known = [cell for cell in said if looks_like_unit(cell) or _BRACKETS.fullmatch(cell)]
    if not known or any(re.match(r"(?:ch|c)\W?\d", cell, re.IGNORECASE) for cell in said):
        return False
    if any(all(name_and_unit(cell)) for cell in said if cell not in known and len(cell) < 20):
        return any(_FACTOR.search(cell) for cell in said)
    first = row.cell(0) or row.cell(1)  # a name in 'Time,V', in 't,a,b' and in pandas' ',t,y'
    return first not in said or (first in known and first.lower() != "t")


def require_understood(column: Column, error: ErrorAt, kind: Kind | None = None) -> None:
    """Refuse a column whose unit is not understood, or is not of the kind that is needed."""
    if not column.written or (column.kind and kind in (None, column.kind)):
        return
    what = f"a {column.kind}, not a {kind}" if column.kind else "not a unit that can be used here"
    remedy = f"Convert the column to {_EXAMPLES.get(kind, kind)}, and say so in its heading"
    if re.search(r"v[\W_]*(p|rms|eff)", column.written, re.IGNORECASE):
        remedy = "Give the voltage itself, measured from zero, in V or mV"
    elif kind == "voltage":
        remedy += "; or remove it, if it is not needed"
    raise error(column.line, f"{column.title} is in {column.written!r}, which is {what}. {remedy}.")


def _says_no_unit(text: str) -> bool:
    return "%" not in text and bool(_NO_UNIT.fullmatch(text) or _AXIS_NOTE.fullmatch(text))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
