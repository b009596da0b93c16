"""Users' small tables: benchmarking decays and amplitude sweeps."""

import re
from pathlib import Path, PureWindowsPath
from typing import Literal, NamedTuple

import numpy as np

from spintoc.aliases import Floats, Ints
from spintoc.errors import InputError
from spintoc.lab.tables.cells import quantity
from spintoc.lab.tables.headings import require_understood
from spintoc.lab.tables.rows import is_comment
from spintoc.lab.tables.table import Header, Table
from spintoc.lab.tables.text import FileName
from spintoc.lab.tables.unused import check_unused

_SIGNAL = {"signal", "fidelity", "f", "polarisation", "polarization", "signalamplitude"}
_LENGTH = {"length", "r", "m", "n", "gates", "cliffords", "cliffordgates", "sequencelength"}
_ERROR = {"error", "err", "sem", "stderr", "standarderror", "sigma", "uncertainty"}
_VOLTS = {"volts", "volt", "voltage", "v", "amplitude", "pulseamplitude"}
_FILE = {"file", "files", "filename", "path", "filepath", "signalfile", "datafile", "fid", "trace"}
_COUNT = re.compile(
    r"|(?:(?:no\.|number) of |# ?)?(?:clifford )?(?:gates?|cliffords?|counts?)|[mnr]"
)
_PURE_NUMBER = re.compile(r"|a\.? ?u\.?|arb.*|norm.*|rel.*|fraction|mean|sem?|1 ?(?:sigma|\u03c3)")


class Listing(NamedTuple):
    """A table of signal files: each row's volts or length, file and line; and the headings."""

    settings: Floats
    files: list[Path]
    lines: list[int]
    headings: dict[str, str]


def decay_columns(path: FileName) -> tuple[tuple[Floats, Floats, Floats | None], dict[str, str]]:
    """Return the columns length, signal and any error, and the heading of each."""
    table = Table(path)
    names = {"length": _LENGTH, "signal": _SIGNAL, "error": _ERROR}
    header = table.header(names, optional={"error"}, any_unit=names)
    for key, column in header.columns.items():
        pure = column.kind == "fraction" or _PURE_NUMBER.fullmatch(column.written.lower())
        if key != "length" and not pure:
            raise table.error(
                column.line,
                f"{column.title} is in {column.written!r}. Give fractions of the signal of "
                "perfect gates, or per cent under a heading with (%).",
            )
    signal, error = header.columns["signal"], header.columns.get("error")
    if error and signal.unit and not error.unit:
        raise table.error(
            error.line,
            f"the signal is in {signal.written}, but {error.title} names no unit. Head it "
            f"'{error.name} ({signal.written})' if it is in the same.",
        )
    columns, _ = _columns(table, header)
    return (columns["length"], columns["signal"], columns.get("error")), header.labels


def sweep_columns(path: FileName) -> tuple[tuple[Floats, Floats], dict[str, str]]:
    """Return the columns volts and signal, and the heading of each."""
    table = Table(path)
    header = table.header({"volts": _VOLTS, "signal": _SIGNAL}, any_unit={"volts", "signal"})
    columns, _ = _columns(table, header)
    return (columns["volts"], columns["signal"]), header.labels


def listed_files(path: FileName, setting: Literal["volts", "length"]) -> Listing | None:
    """Read a table with a signal file to each row; None if it holds the signals as numbers."""
    table, spellings = Table(path), _VOLTS if setting == "volts" else _LENGTH
    for heading in (_SIGNAL, _FILE):
        names = {setting: spellings, "file": heading}
        try:
            header = table.header(names, any_unit=names)
        except InputError:
            continue
        place = header.columns["file"].place
        cells = [cell for row in header.head.data if (cell := row.cell(place))]
        if heading is _SIGNAL and any(map(quantity, cells)):
            return None
        if heading is _FILE or any(PureWindowsPath(cell).suffix for cell in cells):
            break
    else:
        return None
    columns, lines = _columns(table, header)
    typed = dict(table.records(header.head.names.line + 1))
    for line in sorted(typed.keys() - set(lines.tolist())):
        file = file_in(table, typed[line], place)
        if file != table.path.parent and file.exists() and not is_comment(typed[line][0]):
            raise table.error(line, f"this file has no number under {setting}. Fill it in.")
    files = [file_in(table, typed.get(line, []), place) for line in lines.tolist()]
    for line, file in zip(lines.tolist(), files, strict=True):
        if not file.exists() or file == table.path.parent:
            raise table.error(
                line, f"there is no signal file {file}. Give its path from the table's folder."
            )
    return Listing(columns[setting], files, lines.tolist(), header.labels)


def file_in(table: Table, cells: list[str], place: int) -> Path:
    """Return the file that a row names, as Windows would find it."""
    name = "".join(cells[place : place + 1]).strip().strip('"').removeprefix("'").replace("\\", "/")
    file = table.path.parent
    for part in Path(name[:250]).parts:
        if not (file / part).exists() and file.is_dir():
            alike = [each.name for each in file.iterdir() if each.name.lower() == part.lower()]
            part = alike[0] if len(alike) == 1 else part
        file /= part
    return file


def _columns(table: Table, header: Header) -> tuple[dict[str, Floats], Ints]:
    """Check and return the columns of numbers, and each row's line."""
    if volts := header.columns.get("volts"):
        if volts.kind == "field":
            raise table.error(
                volts.line, "the amplitudes must be the generator's volts, not fields."
            )
        require_understood(volts, table.error, "voltage")
        header.head.require_unscaled(volts)
        header.head.require_no_unit_in_notes(volts, "voltage")
    if (count := header.columns.get("length")) and not _COUNT.fullmatch(count.written.lower()):
        raise table.error(
            count.line, f"{count.title} is in {count.written!r}. Give numbers of Clifford gates."
        )
    numeric = {key: column for key, column in header.columns.items() if key != "file"}
    columns, lines = table.columns(header._replace(columns=numeric))
    if not len(lines):
        raise InputError(f"{table.path} has no numbers below its header. Check the file.")
    lengths = columns.get("length", np.zeros(0))
    for row in np.flatnonzero((lengths < 0) | (lengths % 1 != 0))[:1]:
        raise table.error(
            lines[row],
            f"the length {lengths[row]:g} is not a number of gates. Check that each heading "
            "stands above its column.",
        )
    remedy = "Apply it to the values, or keep one table for each of its settings"
    check_unused(table, header, remedy, measured=True)
    return columns, lines
