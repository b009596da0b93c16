"""Square pulses on one coil at a time, as a list."""

import itertools
from typing import NamedTuple

import numpy as np

from spintoc.errors import InputError
from spintoc.waveforms.waveform import AXES, Waveform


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
    edges = [0, *(np.flatnonzero((field[1:] != field[:-1]).any(axis=1)) + 1).tolist(), len(field)]
    return tuple(
        Event(
            first / rate,
            (last - first) / rate,
            AXES[abs(field[first]).argmax()],
            float(field[first].sum()),
        )
        for first, last in itertools.pairwise(edges)
        if field[first:last].any()
    )
