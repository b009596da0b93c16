"""The field that aligned traces hold: their baseline removed, and on one grid of times."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spintoc.aliases import Floats
from spintoc.errors import warn
from spintoc.lab.calibration.alignment import Channel
from spintoc.units import format_si
from spintoc.waveforms.waveform import MAX_SAMPLES

_FEWEST_STEPS = 4000  # to a design, so that its picture is smooth
_FEWEST_QUIET = 10  # samples that make a baseline
_STEP_RADIANS = 2e-3  # holding the mean over such a step errs by about 1e-6 rad


def common_grid(axes: Sequence[Channel], first: float, last: float, speed: float) -> Floats:
    """Return even edges that cover two times in seconds, for spins that turn at `speed` rad/s.

    Any step across the edge of a sample smears the field. So steps are whole samples or equal
    parts of one, and short where the axes' samples do not coincide.
    """
    finest = min(axes, key=lambda axis: axis.step)
    sample, edges = finest.step, finest.edges
    smooth = (last - first) / _FEWEST_STEPS
    harmless = min(smooth, _STEP_RADIANS / speed) if speed else smooth
    if sample <= harmless:
        step = sample * math.floor(harmless / sample)
    else:
        coincide = all(axis.is_even and np.array_equal(axis.edges, edges) for axis in axes)
        parts = 1 if coincide else min(math.ceil(sample / harmless), 8)
        step = sample / max(parts, math.ceil(sample / smooth))
    step *= math.ceil((last - first) / step / MAX_SAMPLES)
    before, after = math.floor((first - edges[0]) / step), math.ceil((last - edges[0]) / step)
    return np.asarray(edges[0] + step * np.arange(before, after + 1))


def levelled(axis: Channel, busy: Floats, peak: float) -> tuple[Channel, float]:
    """Remove the baseline; return too the variance of the area that noise leaves, in (T s)^2.

    `busy` holds the seconds at which each pulse may start and end, (n, 2), and `peak` is the
    design's in tesla. The baseline is taken outside them all, so that field in a delay counts.
    But its error acts throughout the delays, so a short stretch outside is helped out by theirs,
    unless they differ from it.
    """
    started, ended = (np.searchsorted(times, axis.time) for times in busy.T)
    is_outside = (started == 0) | (ended == len(busy))
    quiet = _without_strays(axis, is_outside, peak)
    between = axis.field[(started == ended) & ~is_outside]
    if len(between) > 2 * len(quiet) and _agree(quiet, between):
        quiet = np.concatenate([quiet, between])
    if len(quiet) < _FEWEST_QUIET:
        return axis, 0.0
    inside = max(int(np.count_nonzero(~is_outside)), 1)
    variance = quiet.var() * np.ptp(busy) ** 2 * (1 / inside + 1 / len(quiet))
    return Channel(axis.time, axis.field - quiet.mean(), axis.name), float(variance)


def _without_strays(axis: Channel, chosen: NDArray[np.bool_], peak: float) -> Floats:
    """Return the samples chosen for the baseline, less any pulse among them."""
    quiet = axis.field[chosen]
    if len(quiet) < _FEWEST_QUIET or not peak:
        return np.asarray(quiet)
    apart = abs(quiet - np.median(quiet))
    noise = 10 * np.median(apart)  # nearly seven standard deviations
    if apart.max() <= noise + 0.2 * peak:
        return np.asarray(quiet)
    when = axis.time[chosen][apart.argmax()]
    warn(
        f"Channel {axis.name!r} shows {format_si(apart.max(), 'T', 2)} at "
        f"{format_si(when, 's')} on the design's clock, outside the design, and that is left out. "
        "If the sample felt it, verify against the whole sequence."
    )
    return np.asarray(quiet[apart <= noise])


def _agree(quiet: Floats, between: Floats) -> bool:
    """Say whether the level outside is that between the pulses, as far as noise lets it show."""
    if len(quiet) < _FEWEST_QUIET:
        return True
    return bool(abs(quiet.mean() - between.mean()) <= 5 * quiet.std() / math.sqrt(len(quiet)))
