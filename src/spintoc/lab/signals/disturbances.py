"""Stretches that no line explains: spikes, jumps of the baseline, bursts, and a late start.

A line is there from the start. What is there only for a while is cut out of the record, and the
lines are fitted to the rest. All scores are chi-squared, in a residual whose noise is made white.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft
from scipy.ndimage import binary_propagation

from spintoc.aliases import Floats
from spintoc.lab.signals.model import SignalModel
from spintoc.lab.signals.sampling import dead_samples

_CLEAR = 100.0  # ten standard deviations
_MOST_CUT = 0.4  # of the record
_EARLY, _SPIKE = 100, 4  # samples within which a broad line, and a spike, may be over


def cut_disturbance(model: SignalModel, white: Floats, line_score: float) -> bool:
    """Cut out the strongest passing disturbance, if it far outweighs the best further line."""
    # Many close lines also make bursts as they beat, so the first cut needs a wide margin.
    margin = 1.0 if model.kept.all() else 0.45
    spared = _SPIKE if _has_lone_spike(white[: 3 * _EARLY]) else _EARLY
    best, least = None, margin * max(_CLEAR, 3 * line_score)
    for width in (4**power for power in range(12) if 4**power <= len(white) / 8):
        starts, scores = _bursts(model, white, width)
        early = starts < max(width, spared)
        least = max(least, scores[early].max())
        if (top := scores[~early].max(initial=0)) > least:
            least = top
            best = top, width, starts[~early], scores[~early]
    if not best or best[0] < least:
        return False
    top, width, starts, scores = best
    cut = np.zeros(len(white), dtype=bool)
    # Take all that are nearly as strong, each with its tails.
    strong = scores > max(top / 4, margin * _CLEAR)
    chosen = binary_propagation(strong, mask=scores > max(top / 30, 25))
    cut[starts[chosen, None] + np.arange(width)] = True
    cut = cut[model.noise.places]
    if not (cut & model.kept).any() or (cut | ~model.kept).mean() > _MOST_CUT:
        return False
    middle = np.searchsorted(model.noise.places, starts[scores.argmax()] + width // 2)
    model.leave_out(cut, jump=float(model.time[middle]))
    return True


def cut_late_start(model: SignalModel, white: Floats) -> bool:
    """Cut out a start in which the lines are absent, as they are behind a digital filter."""
    if not model.lines or not model.kept[0]:
        return False
    lines = model.noise.in_time(model.residual(model.lines)) - white
    gain = np.cumsum(white**2 - (white + lines) ** 2)[: len(white) // 7]
    delay = int(gain.argmax())
    expected, found = lines[: delay + 1], (white + lines)[: delay + 1]
    # Close lines may cancel for a while, but then they gain less, or leave more than noise.
    quiet = np.mean(found**2) < 1.5 * np.var(white[len(white) // 2 :]) + np.mean(expected**2) / 10
    if not quiet or gain[delay] < max(_CLEAR / 2, 0.8 * expected @ expected):
        return False
    settling = min(delay, len(white) // 50)  # a filter takes as long again
    # A line that is split by less than its width may also start from nothing, but it swells.
    index = np.arange(2 * delay + 2)
    ramp, step = lines[index] * [index**0, index], lines[index] * [index > delay]
    misfits = [np.linalg.lstsq(each.T, (white + lines)[index], None)[1] for each in (ramp, step)]
    if delay > settling and misfits[0] < misfits[1]:
        return False
    model.leave_out(model.noise.places <= delay + settling)
    return True


def cut_bad_end(model: SignalModel) -> None:
    """Cut out bad last samples, such as a row cut short. The splines would bend to meet them."""
    if (bad := dead_samples(model.raw[:-350:-1]) - 3) > 0:
        model.leave_out(np.arange(len(model.raw)) >= len(model.raw) - bad)


def _has_lone_spike(white: Floats) -> bool:
    """Say whether one place towers over all others. Lines that come into step do so repeatedly."""
    top = abs(white).argmax()
    elsewhere = abs(np.arange(len(white)) - top) > _SPIKE
    return bool(top > _SPIKE and abs(white[top]) > 3 * abs(white[elsewhere]).max())


def _bursts(model: SignalModel, white: Floats, width: int) -> tuple[np.ndarray, Floats]:
    """Return where half-overlapping windows start, and the score of the best tone in each."""
    hop = max(width // 2, 1)
    window = np.sin(np.pi * (np.arange(width) + 0.5) / width)
    scores = abs(rfft(sliding_window_view(white, width)[::hop] * window)) ** 2 / (window @ window)
    scores[:, 1:-1] *= 2
    # A line that is not quite Lorentzian leaves slow swells at its own frequency.
    seconds = width * model.noise.step
    known = [(line.frequency, line.breadth) for line in model.lines]
    for frequency, breadth in known + [(f, 1 / model.noise.span) for f in model.harmonics]:
        if breadth * seconds > 0.05:
            near = abs(np.arange(scores.shape[1]) - frequency * seconds) < 1.5 + breadth * seconds
            scores[:, near] = 0
    return hop * np.arange(len(scores)), scores.max(axis=1)
