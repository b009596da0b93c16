"""From scope traces to each axis's field, and its place in time against a design."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import correlate

from spintoc.aliases import Floats, Ints, OneOrEach
from spintoc.errors import InputError
from spintoc.hardware.chain import DriveChain
from spintoc.lab.tables.channels import axis_channel, axis_channels, find_channel, find_channels
from spintoc.lab.tables.traces import Trace
from spintoc.waveforms.waveform import AXES, Waveform, require_room

_FEWEST_STEPS = 500  # to a pulse, or the edges of a few long samples could not be placed
_MOST_FITTED = 2**17  # steps; so many pulses place themselves without being cut up
_BLUR = 8  # steps over which the fit smooths both trace and design
_OFF = 1e-4  # of the peak, below which a ring-down counts as over


@dataclass(frozen=True, eq=False)
class Channel:
    """One axis of a trace: seconds, tesla, and the scope's name for it.

    Each sample holds from halfway to the one before until halfway to the next.
    """

    time: Floats
    field: Floats
    name: str = ""

    @property
    def step(self) -> float:
        """The mean seconds between samples."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    @cached_property
    def is_even(self) -> bool:
        """Whether the times are evenly spaced, but for the rounding of a file's digits."""
        even = np.linspace(self.time[0], self.time[-1], len(self.time))
        return bool(abs(self.time - even).max() < 0.1 * self.step)

    @cached_property
    def edges(self) -> Floats:
        """The times at which one sample gives way to the next, (n + 1,)."""
        time = self.time
        if self.is_even:
            return np.asarray(time[0] + self.step * (np.arange(len(time) + 1) - 0.5))
        return np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])

    def means(self, starts: Floats, step: float) -> Floats:
        """Return the mean over `step` seconds from each of the starts; zero beyond the trace."""
        areas = np.append(0.0, np.cumsum(np.diff(self.edges) * self.field))
        before, after = (np.interp(times, self.edges, areas) for times in (starts, starts + step))
        return np.asarray((after - before) / step)


def bursts(waveform: Waveform) -> Ints:
    """Return the first sample of each pulse between delays and the one after its last, (n, 2).

    Without any field, the whole waveform is one.
    """
    on = np.linalg.norm(waveform.field, axis=1) >= _OFF * waveform.peak
    return np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2)


def field_channels(
    traces: Trace | Sequence[Trace],
    scale: OneOrEach,
    channels: Sequence[int | str] | None,
    coils: Any,
) -> list[Channel]:
    """Return x, y and z. An axis that is False in `coils`, (3,), is zero if it was not recorded."""
    scales = DriveChain(scope_tesla_per_volt=scale).scope_tesla_per_volt
    if np.isnan(scales[coils]).any():
        raise InputError(
            "The scope's tesla per volt is not known for all three axes. Give it, or measure it "
            "with `spintoc calibrate response --step`."
        )
    sources: list[Any] = list(traces) if isinstance(traces, list | tuple) else [traces]
    if not sources or not all(isinstance(trace, Trace) for trace in sources):
        raise InputError("traces: give what spintoc.read_trace returns, or a list of three such.")
    single, present = len(sources) == 1, np.flatnonzero(coils).tolist()
    count = min(len(sources[0].channels), 3) if single else len(sources)
    if channels is not None:
        count = len(channels) if np.iterable(channels) else 0
    recorded = present if count == len(present) else [0, 1, 2]
    if len(sources) not in (1, len(recorded)) or (channels is not None and count != len(recorded)):
        raise InputError("Give one trace with three channels, or three traces: x, y and z.")
    sources *= len(recorded) // len(sources)
    if channels is not None:
        each = map(find_channel, sources, channels)
        columns = find_channels(sources[0], channels) if single else list(each)
    elif single and len(recorded) < 3:
        columns = [_own_channel(sources[0], AXES[k], at) for at, k in enumerate(recorded)]
    elif single:
        columns = axis_channels(sources[0])
    else:
        columns = [_own_channel(trace, AXES[k]) for trace, k in zip(sources, recorded, strict=True)]
    if single and len(set(columns)) < len(recorded):
        raise InputError(
            "One channel would stand for two axes. Give one trace with three channels, and name "
            "them with --channels if need be, or give three traces: x, y and z."
        )
    found = {
        k: Channel(trace.time, trace.volts[:, column] * scales[k], trace.channels[column])
        for k, trace, column in zip(recorded, sources, columns, strict=True)
        if not np.isnan(scales[k])
    }
    return [found.get(k, Channel(sources[0].time, 0 * sources[0].time)) for k in range(3)]


def _own_channel(trace: Trace, axis: str, place: int = 0) -> int:
    """Return an axis's channel: by name if any names an axis, or else the one at `place`."""
    for named in AXES:
        with contextlib.suppress(InputError):
            find_channel(trace, named)
            break
    else:
        return place
    return axis_channel(trace, axis)


def aligned(channel: Channel, design: Waveform, index: int) -> tuple[float, float]:
    """Return the mean delay of a trace behind its design, and the part of it that is a lag.

    Delays say nothing of either, and only add noise. So they are cut out of the fit, whose
    resolution and starting point are set by the pulses' length.
    """
    pulses, axis = bursts(design), AXES[index]
    longest = int(np.diff(pulses).max())
    mostly_off = np.diff(pulses).sum() * design.step < np.ptp(channel.time) / 4
    baseline = np.median(channel.field if mostly_off else channel.field[:20])
    level = Channel(channel.time, channel.field - baseline)
    start = _rough_start(level, design, index)

    reach = min(3 * longest, len(design))
    near = _near(pulses, reach)
    parts = max(min(math.ceil(_FEWEST_STEPS / longest), _MOST_FITTED // len(near)), 1)
    step, count = design.step / parts, longest * parts
    times = start + step * (parts * near[:, None] + np.arange(parts)).ravel()
    intended = np.repeat(np.pad(design.field[:, index], reach)[near + reach], parts)
    omega = 2j * np.pi * np.fft.rfftfreq(len(times))[1:]
    # A shift by a part of a step is a mere phase only at low frequencies.
    weights = 1 / (1 + abs(_BLUR * omega) ** 2)
    seen = weights * np.fft.rfft(level.means(times, step))[1:]
    wanted = weights * np.fft.rfft(intended)[1:]

    def misfit(p: Floats) -> Floats:
        gain, centre, lag = p
        model = gain * wanted * np.exp(-omega * (centre - lag)) / (1 + omega * lag)
        return ((model - seen) / np.linalg.norm(wanted)).view(float)

    bounds = ([-np.inf, -reach * parts, 0], [np.inf, reach * parts, reach * parts])
    guess, scales = [1.0, 0.0, 0.01 * count], [1, count, count]
    fit = least_squares(misfit, guess, bounds=bounds, x_scale=scales, gtol=1e-13)
    gain, centre, lag = fit.x
    if not 0.3 < gain < 3 or 2 * fit.cost > 0.25 * gain**2:
        raise InputError(
            f"The {axis} trace does not resemble the design's {axis} axis. Check the order of the "
            "channels, the scope's tesla per volt and its sign, and that the whole pulse is there, "
            "with the design's delays."
        )
    # Averaging over the fit's own steps looks like a lag of up to one of them.
    return float(start + centre * step), float(lag * step) if lag > 1 else 0.0


def _rough_start(level: Channel, design: Waveform, index: int) -> float:
    """Return the scope time at which the design's axis correlates best with the trace."""
    parts = math.ceil(_FEWEST_STEPS / len(design))
    intended, step = np.repeat(design.field[:, index], parts), design.step / parts
    steps = float(np.ptp(level.time)) / step
    require_room(steps, 1 / step)
    grid = level.time[0] + step * np.arange(-len(intended), steps + len(intended))
    return float(grid[correlate(level.means(grid, step), intended, mode="valid").argmax()])


def _near(pulses: Ints, reach: int) -> Ints:
    """Return the samples within `reach` of any pulse, each once; some lie outside the design."""
    firsts, lasts = pulses[:, 0] - reach, pulses[:, 1] + reach
    firsts[1:] = np.maximum(firsts[1:], lasts[:-1])
    return np.concatenate(list(map(np.arange, firsts, lasts)))
