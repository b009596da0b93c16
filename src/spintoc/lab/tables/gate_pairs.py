"""Lists of gate pairs, for `spintoc batch`."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.gate_names import named_rotation
from spintoc.algebra.gates import UNITARY_TOLERANCE, as_gate
from spintoc.aliases import Complexes, Progress
from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import tidy
from spintoc.lab.tables.rows import is_blank, split
from spintoc.lab.tables.table import Header, Table
from spintoc.lab.tables.text import FileName
from spintoc.lab.tables.unused import check_unused
from spintoc.pulses.batch import COLUMNS as RESULTS

MAX_PAIRS = 10_000_000  # each takes about 1 kB until it is written
_CHUNK_ROWS = 2000
_COLUMNS = {
    "gate1": {"gate1", "u1", "first", "spin1"},
    "gate2": {"gate2", "u2", "second", "spin2"},
    "name": {"name", "label", "id"},
}
_GARBLED = re.compile(r"[\xc0-\xff]{3}")
_MATRIX = re.compile(r"\[\[{0},{0}\], ?\[{0},{0}\]\]".format(r"([^\[\],]+)"))
_PLAIN_TURN = re.compile(
    r"^(?:([xyz])({0})|({0})@({0}):({0}):({0})|.*)$".format(r"-?\d+\.?\d*"), re.M
)


class GatePairs(NamedTuple):
    """Each row's line and its name, gate1 and gate2 as typed; and the gates (n, 2, 2, 2).

    A row that could not be read has NaN for gates, and its reason in `faults` under its index.
    `headings` gives the heading of each column that was used.
    """

    lines: list[int]
    texts: list[tuple[str, str, str]]
    gates: Complexes
    faults: dict[int, str]
    headings: dict[str, str]


def read_gate_pairs(path: FileName, progress: Progress | None = None) -> GatePairs:
    """Read the columns gate1, gate2 and, if there is one, name."""
    table = Table(path)
    header = table.header(_COLUMNS, optional={"name"}, numeric=False)
    first, second = (header.columns[key].place for key in ("gate1", "gate2"))
    name = header.columns["name"].place if "name" in header.columns else None
    lines: list[int] = []
    texts: list[tuple[str, str, str]] = []
    faults: dict[int, str] = {}
    blocks, rows = [], _rows(table, header, progress)
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        typed = [
            ("" if name is None else cells[name].strip(), tidy(cells[first]), tidy(cells[second]))
            for _, cells in chunk
        ]
        gates, reasons = _gates([text for row in typed for text in row[1:]])
        wrong = {index // 2: reason for index, reason in reversed(reasons.items())}
        for index, (_, cells) in enumerate(chunk):
            if len(cells) > header.width and not is_blank("".join(cells[header.width :])):
                wrong[index] = "There are more cells than headings. Quote any with a comma."
        blocks.append(gates.reshape(-1, 2, 2, 2))
        blocks[-1][list(wrong)] = np.nan
        faults |= {len(lines) + index: reason for index, reason in wrong.items()}
        lines += [line for line, _ in chunk]
        texts += typed
        if len(lines) > MAX_PAIRS:
            raise InputError(f"{path} has over {MAX_PAIRS:,} gate pairs. Split it into parts.")
    table.require_length(len(lines))
    if not lines:
        raise InputError(f"{path} has no gate pairs below its header. Add one per row.")
    check_unused(
        table,
        header,
        "Work it into the two gates, or run one batch for each of its settings",
        rows=(cells for _, cells in _rows(table, header, None)),
        known=[*RESULTS, "error"],  # so that a table of results can be solved again
    )
    for garbled in itertools.islice(filter(_GARBLED.search, (row[0] for row in texts)), 1):
        warn(
            f"The name {garbled!r} looks like text in another code page than Windows-1252. To "
            f"keep such names, save {path} as UTF-8."
        )
    return GatePairs(lines, texts, np.concatenate(blocks), faults, header.labels)


def _rows(
    table: Table, header: Header, progress: Progress | None
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are neither blank nor comments, each at least as wide as the header."""
    places = [header.columns[key].place for key in ("gate1", "gate2")]

    def has_gate(cells: list[str]) -> bool:
        texts = [tidy(cells[place]) for place in places if place < len(cells)]
        return len(_gates(texts)[1]) < len(texts)

    for line, cells in table.records(header.first_line, progress):
        text = "".join(cells)
        if is_blank(text):
            continue
        if "\n" in text:
            inner = [part for cell in cells if "\n" in cell for part in cell.split("\n")]
            swallowed = [split(part, table.separator) for part in inner]
            if any(len(row) >= header.width and has_gate(row) for row in swallowed):
                raise table.error(
                    line, "a quotation mark opens here and takes in the next rows. Close it."
                )
        if text.lstrip().startswith("#"):  # a comment, unless it is a row whose name starts so
            full = len(cells) >= header.width and not re.match(r"\s*#+\s", text)
            if 0 in places or not (full or has_gate(cells)):
                continue
        cells += [""] * (header.width - len(cells))
        yield line, cells


def _gates(texts: Sequence[str]) -> tuple[Complexes, dict[int, str]]:
    """Return the gates (n, 2, 2), and the reason for each that is NaN."""
    distinct = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    plain = [text.removeprefix("'") for text in distinct]
    gates, reasons = _usual_gates(plain), {}
    for index in np.flatnonzero(np.isnan(gates).any(axis=(1, 2))).tolist():
        try:
            gates[index] = as_gate(plain[index])
        except InputError as error:
            reasons[index] = str(error) if plain[index] else "A gate is missing. Write I for none."
    order = [distinct[text] for text in texts]
    faulty = np.flatnonzero(np.isin(order, list(reasons))).tolist()
    return gates[order], {at: reasons[order[at]] for at in faulty}


def _usual_gates(texts: Sequence[str]) -> Complexes:
    """Do what `as_gate` does for names and plain matrices at once; NaN for all else."""
    gates, turns, matrices = _plain_turns(texts), {}, {}
    for index in np.flatnonzero(np.isnan(gates[:, 0, 0])).tolist():
        text = texts[index]
        try:
            if not text.startswith("["):
                turns[index] = named_rotation(text)
            elif matrix := _MATRIX.fullmatch(text.replace("i", "j")):
                matrices[index] = [*map(complex, matrix.groups())]
        except ValueError:
            continue
    gates[list(turns)] = su2.to_matrix(np.array(list(turns.values())).reshape(-1, 4))
    with np.errstate(all="ignore"):
        given = np.array(list(matrices.values()), dtype=complex).reshape(-1, 2, 2)
        defect = abs(given.conj().swapaxes(1, 2) @ given - np.eye(2)).max(axis=(1, 2))
    rounded = (defect >= 1e-14) & (defect <= UNITARY_TOLERANCE)
    left, _, right = np.linalg.svd(given[rounded])
    given[rounded], given[~(defect <= UNITARY_TOLERANCE)] = left @ right, np.nan
    gates[list(matrices)] = given
    return gates


def _plain_turns(texts: Sequence[str]) -> Complexes:
    """Read the commonest forms, x90.5 and 90@1:1:0, in one pass; NaN for all else."""
    found = _PLAIN_TURN.findall("\n".join(texts))
    if len(found) != len(texts):  # a cell spans lines
        return np.full((len(texts), 2, 2), np.nan, dtype=complex)
    letters, *columns = zip(*found, strict=True)
    numbers = np.array([[float(cell) if cell else 0.0 for cell in column] for column in columns])
    axes = numbers[2:] + (np.array(letters) == np.array([["x"], ["y"], ["z"]]))
    with np.errstate(all="ignore"):
        half, size = np.radians(numbers[0] + numbers[1]) / 2, np.linalg.norm(axes, axis=0)
        turns = np.vstack([np.cos(half), np.sin(half) * axes / size]).T
    turns[~((size > 1e-100) & (size < 1e100))] = np.nan
    return su2.to_matrix(turns)
