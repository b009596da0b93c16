"""Each line's complex amplitude against time: as measured, and as a state of the spins gives it.

A signal s is reduced to its means of s(t) exp(-2 pi i f t) under overlapping Hann windows, for
each line f. These reject offsets, drift and hum, and keep the slow beat of a residual field.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spintoc.algebra.ties import largest_first
from spintoc.aliases import Complexes, Floats
from spintoc.errors import InputError
from spintoc.sim.lines import allowed_lines, frequencies, observable, strongest_line
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import without_residual_field
from spintoc.spins.system import SpinSystem

LONGEST = 8.0  # seconds of a signal that are used
_DEAD_TIME, _HOP = 0.05, 0.1  # seconds left to the magnetometer's recovery; between windows
_FEWEST_CYCLES = 3  # of the slowest line between windows
_MOST_LINES, _MOST_LEVELS = 3, 32


def probe_lines(system: SpinSystem) -> Floats:
    """Return the hertz of the lines to follow, the strongest first."""
    strongest_line(system)  # refuses a sample without any
    if system.blocks().largest > _MOST_LEVELS:
        raise InputError(
            "This sample has too many levels to fit coils with. Calibrate with a simple one, "
            "such as formic acid or methanol, and then change the set-up's sample."
        )
    hertz, strengths = allowed_lines(without_residual_field(system)).T
    return hertz[largest_first(strengths)[:_MOST_LINES]]


@dataclass(frozen=True, eq=False)
class Windows:
    """Hann windows 2 `hop` seconds long around each of `centres`, at each line's `hertz`."""

    hertz: Floats
    centres: Floats
    hop: float

    @classmethod
    def over(cls, times: Sequence[Floats], system: SpinSystem) -> "Windows":
        """Cover the stretch that most of the signals hold."""
        start, end, step = np.median([(t[0], t[-1], np.median(np.diff(t))) for t in times], axis=0)
        hertz = probe_lines(system)
        start = max(start, min(_DEAD_TIME, end / 10))
        length = min(end, LONGEST) - start
        shortest = _FEWEST_CYCLES / hertz.min()
        hop = max(min(_HOP, length / 5), shortest)
        if length < 3 * hop or 2 * step * hertz[0] > 1:
            raise InputError(
                f"The signals, with steps of {step:.3g} s until {end:.3g} s, cannot show the line "
                f"at {hertz[0]:.5g} Hz. Check their times: record for a second or so from each "
                "waveform's end, at over twice that frequency."
            )
        return cls(hertz[2 * step * hertz < 1], start + hop * np.arange(1, int(length / hop)), hop)

    def measured(self, time: Floats, values: Floats) -> Complexes:
        """Return a signal's envelopes, (lines, windows); NaN where it does not fill a window."""
        found = np.full((len(self.hertz), len(self.centres)), np.nan, dtype=complex)
        step = np.median(np.diff(time))
        for index, centre in enumerate(self.centres):
            inside = slice(*np.searchsorted(time, [centre - self.hop, centre + self.hop]))
            weights = np.cos(np.pi / 2 * (time[inside] - centre) / self.hop) ** 2
            if weights.sum() * step > 0.9 * self.hop:
                swing = values[inside] - np.average(values[inside], weights=weights)
                carriers = np.exp(-2j * np.pi * np.outer(self.hertz, time[inside]))
                found[:, index] = carriers @ (weights * swing) / weights.sum()
        return found

    def reader(self, model: Hamiltonian, shifts: Complexes, delay: float) -> Complexes:
        """Return R, (lines, windows, size), such that a state x has the envelopes R conj(x).

        `shifts` (lines,) are complex hertz, df + i / (2 pi T2), which move and damp each line.
        The spins have evolved for `delay` seconds at the signal's time zero; the phase that this
        gives a whole line is left to the receiver's gain.
        """
        blocks = model.blocks
        levels = model.spectrum[1]
        seen = blocks.turned(blocks.adjoint(levels), observable(model))
        seen *= frequencies(model) > self.hertz.min() / 2  # the rest is offset, or mirror images
        beats = (frequencies(model) + (shifts - self.hertz)[:, None])[:, None, :]
        cycles = 2 * self.hop * beats
        passed = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
        turned = np.exp(2j * np.pi * (beats * self.centres[:, None] + beats.real * delay))
        return blocks.turned(levels, seen * passed * turned) * blocks.weights
