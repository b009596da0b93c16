"""LabVIEW's .lvm: rows of settings, each with one cell to a channel, above the row 'X_Value'."""

from collections.abc import Sequence

from spintoc.lab.tables.cells import number
from spintoc.lab.tables.headings import Column
from spintoc.lab.tables.layout import Layout, require_one_clock
from spintoc.lab.tables.rows import Row
from spintoc.lab.tables.table import Table


def layout(table: Table, top: Sequence[Row]) -> Layout | None:
    """Recognise 'X_Value' below 'Delta_X'. Times are in seconds, in that column or by that step."""
    settings = {row.cell(0).lower(): row for row in reversed(top)}
    if not {"x_value", "delta_x"} <= settings.keys():
        return None
    names, steps = settings["x_value"], settings["delta_x"]
    units, kinds, starts = (
        settings.get(k, Row(1, [])) for k in ("y_unit_label", "x_dimension", "x0")
    )
    data = table.sample(names.line + 1)
    clocks = [at for at, name in enumerate(names.cells) if name.lower() == "x_value"]
    channels = []
    for place, name in enumerate(names.cells):
        if place not in clocks and name.lower() != "comment":
            if kinds.cell(place).lower() not in ("time", ""):
                raise table.error(kinds.line, "this is not a signal against time. Save the signal.")
            channels.append(Column(place, name, units.line, units.cell(place)))
    found = Layout(names.line + 1, len(names.cells), None, channels)
    if data and data[0].cell(0):
        require_one_clock(table, data, clocks)
        table.is_remark = lambda text: text[0].isalpha() or text[0] == "*"  # later segments' heads
        return found._replace(clock=Column(0, "X_Value", names.line, "s"))
    step, start = number(steps.cell(1)), number(starts.cell(1))
    if not step or step < 0 or start is None or len({*steps.cells[1:]}) > 1:
        raise table.error(steps.line, "the channels need one Delta_X and X0. Save them with times.")
    return found._replace(start=start, step=step)
