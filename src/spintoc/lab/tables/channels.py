"""Which column of a trace is meant: by a name, by a number, or by an axis."""

import numbers
import re
from collections.abc import Sequence
from typing import NamedTuple

from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import tidy
from spintoc.lab.tables.headings import name_and_unit
from spintoc.lab.tables.traces import Trace
from spintoc.waveforms.waveform import AXES, axis_index

_INPUT = re.compile(r"(?:ch|chan|channel|kanal|c)[\W_]*(\d{1,2}|[a-h](?![a-z]))|(\d{1,2}|[a-d])$")
_AXIS = re.compile(r"(?:[bvui]|coil|field|axis)?([xyz])(?:coil|field|axis)?")
_COMPANION = re.compile(r"peak|min|max|env")  # a second column of one input


class _Column(NamedTuple):
    """A channel of the file; `at` is its index in `Trace.volts`, or None if it holds no volts."""

    label: str
    at: int | None

    @property
    def name(self) -> str:
        return name_and_unit(self.label)[0]

    @property
    def is_companion(self) -> bool:
        return bool(_INPUT.match(self.name[:3]) and _COMPANION.search(self.name))

    @property
    def scope_input(self) -> int | None:
        """The 2 of 'CH2', 'C2 in V', '2' or 'Channel B'."""
        found = _INPUT.match(self.label.lower()) or _INPUT.match(self.name)
        if not found or self.is_companion:
            return None
        mark = found[1] or found[2]
        return int(mark) if mark.isdigit() else 1 + "abcdefgh".index(mark)

    @property
    def axes(self) -> set[str]:
        words = [self.name, *re.split(r"[\W_]+", self.label.lower())]
        return {found[1] for word in words if (found := _AXIS.fullmatch(word))}


def find_channel(trace: Trace, channel: int | str) -> int:
    """Return the index in `trace.volts` of a channel given by its name, or its number from 1.

    A name needs neither its case nor its unit. A number that is one column's place and another's
    name, as 2 is among CH2 and CH3, is refused. One that is only a place, as 3 is among CH1, CH2
    and CH4, comes with a warning.
    """
    if isinstance(channel, bool) or not isinstance(channel, str | numbers.Integral):
        raise _refusal(trace, f"{channel!r} is neither a channel's name nor its number")
    columns, asked = _columns(trace), _Column(tidy(str(channel)), None)
    if (number := _number(channel)) is not None:
        return _numbered(trace, number)
    found = (
        [column for column in columns if column.label.lower() == asked.label.lower()]
        or [column for column in columns if column.name == asked.name]
        or [column for column in columns if {asked.name} == column.axes]
    )
    if not found and _INPUT.fullmatch(asked.name):
        found = [column for column in columns if column.scope_input == asked.scope_input]
    return _only(trace, found, f"channel {channel!r}")


def find_channels(trace: Trace, channels: Sequence[int | str]) -> list[int]:
    """As `find_channel`, for several. Numbers are all names or all places, if only one will do."""
    asked = [number for number in map(_number, channels) if number is not None]
    live = _live(trace)
    inputs = [column.scope_input for column in live]
    if len(asked) == len(channels):
        are_names = all(inputs.count(number) == 1 for number in asked)
        are_places = all(1 <= number <= len(live) for number in asked)
        if are_names and not are_places:
            return [_only(trace, [live[inputs.index(n)]], f"channel {n}") for n in asked]
        if are_places and not are_names and any(inputs) and len(live) == len(asked):
            return _by_place(trace, {f"channel {n}": live[n - 1] for n in asked})
    return [find_channel(trace, channel) for channel in channels]


def axis_channel(trace: Trace, axis: str) -> int:
    """Return the index in `trace.volts` of the channel that shows an axis.

    That is the one named for it (y, By, vy_V). Where none is named for any axis, it is the only
    channel, or else the scope's input 1, 2 or 3 for x, y or z. Failing that, exactly three
    channels go by place, with a warning.
    """
    index, each = axis_index(axis), [_for_axis(trace, axis) for axis in AXES]
    three = _three_unnamed(trace)
    # A channel that is another axis's by its name cannot be this one's by its place.
    if three and not _is_one(each[index]) and [three[index]] not in each:
        return _by_place(trace, {AXES[index]: three[index]})[0]
    return _only(trace, each[index], f"the channel for {AXES[index]}")


def axis_channels(trace: Trace) -> list[int]:
    """As `axis_channel`, for x, y and z. If one of them must go by place, all do."""
    if (three := _three_unnamed(trace)) and not all(_is_one(_for_axis(trace, a)) for a in AXES):
        return _by_place(trace, dict(zip(AXES, three, strict=True)))
    return [axis_channel(trace, axis) for axis in AXES]


def warn_of_place(labels: Sequence[str], number: int) -> None:
    """Say so if the column at a place, from 1, is named for another of the scope's inputs."""
    for label in labels[number - 1 : number]:
        if len(labels) > 1 and _Column(label, None).scope_input not in (None, number):
            _warn_of_places(labels, {f"channel {number}": label})


def _for_axis(trace: Trace, axis: str) -> list[_Column]:
    """Return the columns that may show an axis, going by their names."""
    number, live = 1 + AXES.index(axis), _live(trace)
    inputs = [column for column in _columns(trace) if not column.is_companion]
    by_input = [column for column in inputs if column.scope_input == number]
    if any(column.axes for column in inputs):
        found = [column for column in inputs if column.axes == {axis}]
    elif len(live) == 1 and not by_input:
        found = live
    elif any(column.scope_input for column in inputs):
        found = by_input
        if found and len(inputs) >= 3 and all(column.scope_input != 1 for column in inputs):
            found = inputs  # the axes may as well start at the first input that was saved
    else:
        found = [inputs[number - 1]] if len(inputs) == 3 else inputs
    return found


def _columns(trace: Trace) -> list[_Column]:
    columns = [_Column(tidy(label), at) for at, label in enumerate(trace.channels)]
    for place, label in sorted(trace.skipped.items()):
        columns.insert(place - 1, _Column(label, None))
    return columns


def _live(trace: Trace) -> list[_Column]:
    """Return one column for each input that holds volts."""
    return [each for each in _columns(trace) if each.at is not None and not each.is_companion]


def _three_unnamed(trace: Trace) -> list[_Column]:
    """Return the channels if there are exactly three and no heading names an axis; else none."""
    live = _live(trace)
    return live if len(live) == 3 and not any(column.axes for column in _columns(trace)) else []


def _is_one(found: list[_Column]) -> bool:
    return len(found) == 1 and found[0].at is not None


def _number(channel: int | str) -> int | None:
    text = tidy(str(channel))
    return int(text) if re.fullmatch(r"[+-]?\d{1,9}", text) else None


def _numbered(trace: Trace, number: int) -> int:
    columns, wanted = _columns(trace), f"channel {number}"
    named = [column for column in columns if column.scope_input == number]
    placed = columns[number - 1 : number] if number > 0 else []
    switched_off = named and all(column.at is None for column in named)
    if switched_off and 1 <= number <= len(three := _three_unnamed(trace)):
        named, placed = [], [three[number - 1]]
    if not named and _is_one(placed) and placed[0].scope_input and len(columns) > 1:
        return _by_place(trace, {wanted: placed[0]})[0]
    if named and all(column.label.isdigit() for column in columns):
        return _only(trace, named, wanted)  # Keysight's names are the numbers themselves
    rivals = [column for column in placed if column not in named and not column.is_companion]
    return _only(trace, named + rivals or placed, wanted)


def _by_place(trace: Trace, chosen: dict[str, _Column]) -> list[int]:
    """Return the indices of columns whose place stands for what is wanted, and say so."""
    _warn_of_places(trace.channels, {wanted: column.label for wanted, column in chosen.items()})
    return [_only(trace, [column], wanted) for wanted, column in chosen.items()]


def _warn_of_places(labels: Sequence[str], chosen: dict[str, str]) -> None:
    listed = ", ".join(map(repr, labels[:16]))
    taken = ", ".join(f"{label!r} for {wanted}" for wanted, label in chosen.items())
    warn(
        f"The channels are {listed}, so they are taken by place: {taken}. To be sure, give them "
        "by name."
    )


def _only(trace: Trace, found: list[_Column], wanted: str) -> int:
    if len(found) > 1:
        either = " or ".join(repr(column.label) for column in found[:8])
        raise _refusal(trace, f"It is unclear whether {wanted} is {either}")
    if not found:
        raise _refusal(trace, f"Cannot find {wanted} in the trace")
    if found[0].at is None:
        raise _refusal(trace, f"The column {found[0].label!r}, {wanted}, holds no volts")
    return found[0].at


def _refusal(trace: Trace, cause: str) -> InputError:
    listed = ", ".join(map(repr, trace.channels[:16]))
    return InputError(f"{cause}. Give the channel by name, one of {listed}.")
