"""Tektronix TDS and TBS: six columns to a channel, with its settings beside its data."""

from collections.abc import Sequence

from spintoc.lab.tables.cells import number
from spintoc.lab.tables.headings import Column, name_and_unit
from spintoc.lab.tables.layout import Layout, require_one_clock
from spintoc.lab.tables.rows import Row
from spintoc.lab.tables.table import Table


def layout(table: Table, top: Sequence[Row]) -> Layout | None:
    """Recognise 'Record Length' with time and volts three and four cells to its right."""
    for row in top:
        blocks = [at for at, cell in enumerate(row.cells) if _key(cell) == "recordlength"]
        for first in blocks[:1]:
            unit, time, volts = (row.cell(first + offset) for offset in (2, 3, 4))
            if None not in (number(time), number(volts)) and not unit[:1].isdigit():
                return _beside_settings(table, row, range(first, len(row.cells) - 4, 6))
    return None


def _beside_settings(table: Table, first: Row, blocks: range) -> Layout:
    data = table.sample(first.line)

    def column(block: int, offset: int, unit_key: str) -> Column:
        settings = {_key(row.cell(block)): row for row in data}
        label = settings["source"].cell(block + 1) if "source" in settings and offset == 4 else ""
        unit = settings.get(unit_key, Row(first.line, []))
        return Column(block + offset, label, unit.line, unit.cell(block + 1))

    require_one_clock(table, data, [block + 3 for block in blocks])
    channels = [column(block, 4, "verticalunits") for block in blocks]
    return Layout(first.line, len(first.cells), column(blocks[0], 3, "horizontalunits"), channels)


def _key(cell: str) -> str:
    return name_and_unit(cell)[0] if cell[:1].isalpha() else ""
