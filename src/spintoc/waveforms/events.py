"""Square pulses on one coil at a time: as a list, and in the forms that people type."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spintoc.aliases import QuantityLike
from spintoc.errors import InputError, warn
from spintoc.units import format_si, plain_text, positive_si, to_si
from spintoc.waveforms.waveform import (
    AXES,
    USUAL_RATE,
    HoldsWaveform,
    Waveform,
    as_waveform,
    require_room,
    run_edges,
)

_COIL = re.compile(r"(?<![^\W\d])([+-]?) ?b?_?([xyz])(?![^\W\d])", re.IGNORECASE)
_QUANTITY = re.compile(r"[+-]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eE][+-]?\d+)? ?[^\W\d_]+")
_FILLING = re.compile(r"(?:[\s:;,@=/*()]|for|on|along|at)*", re.IGNORECASE)
# Elsewhere a comma parts the values, but here it can only start a number: x:,5mT:20us.
_LEADING_COMMA = re.compile(r"(^|[:;@=+-] *),(?=\d)")
_FORM = "Write its coil, field and length, like x:100uT:20us or x:-100uT:20us."


class Event(NamedTuple):
    """One square pulse: its start and length in seconds, 'x', 'y' or 'z', and signed tesla."""

    start: float
    length: float
    coil: str
    field: float


def events_of(waveform: Waveform) -> tuple[Event, ...]:
    """Return the square pulses of a waveform that drives one coil at a time."""
    field, rate = waveform.field, waveform.sample_rate
    for index in np.flatnonzero(np.count_nonzero(field, axis=1) > 1):
        raise InputError(
            f"Sample {index} drives several coils at once, so the waveform is not a list of "
            "square pulses. Design it with --dc-pulses."
        )
    events = []
    for first, last in itertools.pairwise(run_edges(field).tolist()):
        if field[first:last].any():
            coil, tesla = AXES[abs(field[first]).argmax()], float(field[first].sum())
            events.append(Event(first / rate, (last - first) / rate, coil, tesla))
    return tuple(events)


def coil_named(text: str) -> tuple[str, int] | None:
    """Return the axis and the sign in a name such as 'x', '-Y' or 'Bz'."""
    found = _COIL.fullmatch(plain_text(text).strip())
    return (found[2].lower(), int(f"{found[1]}1")) if found else None


def with_square_pulses(parts: Sequence[Any], sample_rate: QuantityLike | None = None) -> list[Any]:
    """Return a sequence's parts as waveforms and seconds; square pulses take the others' rate.

    Events that follow one another keep the pauses between them, and the first waits for its
    start if the sequence has not reached that yet.
    """
    events = [_as_event(part) for part in parts]
    rate = _rate(parts, sample_rate)
    steps: list[Any] = []
    elapsed, last_end = 0.0, None
    for part, event in zip(parts, events, strict=True):
        if event is not None:
            pause = event.start - (elapsed if last_end is None else last_end)
            steps += [pause] * (pause * rate > 1e-6) + [_sampled(event, rate)]
            elapsed += max(pause, 0.0) + event.length
        elif isinstance(part, Waveform | HoldsWaveform):
            steps.append(as_waveform(part))
            elapsed += steps[-1].duration
        else:
            steps.append(positive_si(part, "time", "delay", or_zero=True))
            elapsed += steps[-1]
        last_end = event.start + event.length if event and isinstance(part, Event) else None
    return steps


def _rate(parts: Sequence[Any], given: QuantityLike | None) -> float:
    rates = [as_waveform(p).sample_rate for p in parts if isinstance(p, Waveform | HoldsWaveform)]
    if given is None:
        return rates[0] if rates else USUAL_RATE
    rate = positive_si(given, "frequency", "sample rate")
    if rates and not math.isclose(rate, rates[0], rel_tol=1e-9):
        raise InputError(
            f"The pulses given are sampled at {format_si(rates[0], 'Hz', 10)}, and a sequence has "
            "one rate. Leave out the sample rate, or design them with it."
        )
    return rate


def _as_event(part: Any) -> Event | None:
    """Check a square pulse; None for a part that is not meant as one."""
    if isinstance(part, Event):
        start = positive_si(part.start, "time", "an Event's start", or_zero=True)
        return _checked(part, str(part.coil), part.field, part.length)._replace(start=start)
    if isinstance(part, tuple | list) and any(isinstance(p, str) and coil_named(p) for p in part):
        part = ":".join(map(str, part))
    if not isinstance(part, str) or len(part) > 200:
        return None
    text = _LEADING_COMMA.sub(r"\g<1>0.", plain_text(part).strip())
    coils, rest = [found[0] for found in _COIL.finditer(text)], _COIL.sub(":", text)
    values = _QUANTITY.findall(rest)
    if not coils and len(values) < 2 and not re.search("[:@]", text):
        return None
    if len(coils) != 1 or len(values) != 2 or not _FILLING.fullmatch(_QUANTITY.sub("", rest)):
        raise InputError(f"{part!r} is no square pulse on one coil, with units. {_FORM}")
    if re.search(r"[\s,(*/],\d", text):
        raise InputError(f"{part!r} has a comma that may start a decimal, or part values. {_FORM}")
    field, length = sorted(values, key=_is_time)
    return _checked(part, coils[0], field, length)


def _checked(part: Any, coil: str, field: Any, length: Any) -> Event:
    if (named := coil_named(coil)) is None:
        raise InputError(f"{part!r} names no coil. Give x, y or z.")
    tesla = named[1] * to_si(field, "field", f"the field of {part!r}")
    return Event(0.0, positive_si(length, "time", f"the length of {part!r}"), named[0], tesla)


def _sampled(event: Event, rate: float) -> Waveform:
    """Stretch a square pulse to whole samples and weaken it to match, so no limit is crossed."""
    samples = event.length * rate
    require_room(samples, rate)
    count, field = max(math.ceil(samples - 1e-6), 1), event.field
    if abs(count - samples) > 1e-6 * min(samples, 1):
        field *= samples / count
        warn(
            f"The {event.coil} pulse of {format_si(event.length, 's', 7)} is no whole number of "
            f"samples at {format_si(rate, 'Hz', 7)}. It lasts {format_si(count / rate, 's', 7)} "
            f"at {format_si(field, 'T', 7)} instead, which keeps its area."
        )
    return Waveform(np.outer(np.full(count, field), np.array(AXES) == event.coil) + 0.0, rate)


def _is_time(text: str) -> bool:
    try:
        to_si(text, "time", "")
    except InputError:
        return False
    return True
