"""The bench that explains the probes' signals: least squares, from the shortest probes upwards."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Complexes, Floats, Ints, Progress
from spintoc.hardware.setup import Setup
from spintoc.lab.calibration.envelopes import Windows
from spintoc.lab.calibration.probe_states import Probe
from spintoc.sim.preparation import prepared
from spintoc.spins.hamiltonian import Hamiltonian

# The unknowns: each coil's field per volt (3, 3), its diode drop, the residual field, the signals'
# delay, and for each line two complex numbers: the receiver's gain, and `Windows.reader`'s shift.
COILS, DROPS, FIELD, DELAY, LINES = slice(0, 9), slice(9, 12), slice(12, 15), 15, slice(16, None)
# How far they are expected from the set-up's. This matters only where the signals say nothing.
_GAIN_SPREAD, _CROSSTALK_SPREAD, _DROP_SPREAD = 0.3, 0.1, 0.5  # fractions; volts
_FIELD_SPREAD, _DELAY_SPREAD = 1e-8, 0.02  # tesla; seconds
_FIRST_PROBES, _MORE_PROBES, _FIRST_WINDOWS, _MOST_STEPS = 15, 6, 6, 12
_STRAY = 4.0  # times the miss that three probes in four stay under


class Bench(NamedTuple):
    """Unknowns `x` that started from `expected`, and how well they fit.

    Attributes:
        noise: the miss that three amplitudes in four stay under.
        size: a typical amplitude that this bench gives.
        kept: the places of the probes whose signals fit.
        deviations: changes of x, (k, unknowns), whose outer products sum to its covariance.
    """

    x: Floats
    expected: Floats
    noise: float = np.inf
    size: float = 0.0
    kept: Ints = np.zeros(0, dtype=int)
    deviations: Floats = np.zeros(0)


class CoilSearch:
    """Probes in order of length, with their signals' envelopes (probes, lines, windows)."""

    def __init__(
        self, probes: list[Probe], signals: Complexes, windows: Windows, setup: Setup, transfer: str
    ) -> None:
        self.probes = probes
        self.envelopes = signals / np.median(np.linalg.norm(signals, axis=(1, 2)))
        self.windows = windows
        self.setup = setup
        self.transfer = transfer
        self.model, self.start = prepared(setup.system, transfer)
        self.gains = np.where(setup.limits.each > 0, setup.chain.tesla_per_volt, 0.0)
        coils = np.where(np.eye(3), _GAIN_SPREAD, _CROSSTALK_SPREAD) * abs(self.gains)
        coils[(1, 0) if self.gains[0] else (0, 1)] = 0  # fixes the turn about the guiding field
        drops = _DROP_SPREAD * (self.gains != 0)
        lines = np.tile([1e3, 1e3, 1, 1], len(windows.hertz))
        self.spreads = np.hstack([coils.ravel(), drops, [_FIELD_SPREAD] * 3, _DELAY_SPREAD, lines])

    def best(self, progress: Progress) -> list[Bench]:
        """Return the best bench, followed by any of other polarities that come near it.

        A long probe fits many wrong benches. So each stage adds only probes, and times after
        them, over which the last stage's error is still a small angle.
        """
        total = len(self.probes)
        benches = self._starts()
        for stage, count in enumerate(range(_FIRST_PROBES, total + _MORE_PROBES, _MORE_PROBES)):
            windows = int(_FIRST_WINDOWS * 1.6**stage)
            fits = [self._fitted(bench, count, windows) for bench in benches]
            fits.sort(key=lambda bench: bench.noise)
            # The best of each polarity stays in the race until it is clearly beaten.
            near = [bench for bench in fits if stage < 2 or bench.noise < 2 * fits[0].noise]
            signs = [bench.expected.tobytes() for bench in near]
            benches = [b for at, b in enumerate(near) if not stage or signs.index(signs[at]) == at]
            progress(min(count, total), total)
        return [self._fitted(bench, total, len(self.windows.centres), True) for bench in benches]

    def _starts(self) -> list[Bench]:
        """Return the set-up's own values, with each choice of polarities that the spins can tell.

        Half a turn of the frame reverses two coils. About the guiding field it changes no signal.
        About x it reverses a suddenly transferred state, but the magnetometer's axis too.
        """
        first = 0 if self.gains[0] else 1
        others = [axis for axis in (2, 1) if self.gains[axis] and axis != first]
        unsure = others[1:] if self.transfer == "sudden" else others
        early = self.envelopes[:_FIRST_PROBES, :, :_FIRST_WINDOWS]
        # From one window to the next, each line turns by as much as it is shifted.
        turns = np.angle(np.sum(early[..., 1:] * early[..., :-1].conj(), axis=2))
        shifts = np.median(turns, axis=0) / (2 * np.pi * self.windows.hop)
        lines = np.column_stack([np.ones(len(shifts)), shifts + 0.1j]).ravel().view(float)
        early = early / np.maximum(np.linalg.norm(early, axis=(1, 2), keepdims=True) / 2, 1)
        chain, field = self.setup.chain, self.setup.system.residual_field
        benches = []
        for scale, *signs in itertools.product((1, 0.7, 1.4), *[(1, -1)] * len(unsure)):
            coils = chain.mixing * self.gains * (self.spreads[COILS] > 0).reshape(3, 3)
            coils[:, unsure] *= signs
            expected = np.hstack([coils.ravel(), chain.diode_drop, field, 0.0, lines])
            x = expected.copy()
            x[COILS] *= scale
            predicted = self._predicted(x, _FIRST_PROBES, _FIRST_WINDOWS)[0]
            overlaps = np.sum(predicted.conj() * early, axis=(0, 2))
            x[LINES].view(complex)[::2] = overlaps / np.sum(abs(predicted) ** 2, axis=(0, 2))
            benches.append(Bench(x, expected))
        return benches

    def _fitted(self, bench: Bench, count: int, windows: int, final: bool = False) -> Bench:
        """Take Gauss-Newton steps on the first probes and windows, weighting them anew for each."""
        measured = self.envelopes[:count, :, :windows]
        x = bench.x.copy()
        for _ in range(_MOST_STEPS):
            predicted, derivatives = self._predicted(x, count, windows)
            strays, noise, weighted = _judged(measured, predicted, final)
            # Unknowns count in units of their spreads, so the prior's information is 1.
            slopes = np.stack([weighted(each) for each in derivatives], axis=1)
            pulls = slopes @ weighted(measured - predicted)[..., None]
            shares = slopes @ slopes.swapaxes(1, 2)
            information = shares.sum(axis=0) + np.eye(len(x))
            covariance = np.linalg.inv(information)
            prior = (bench.expected - x) / np.where(self.spreads, self.spreads, 1)
            step = covariance @ (pulls.sum(axis=0)[:, 0] + prior)
            # A drop that would fall below zero stops there, and the other unknowns adapt.
            low = DROPS.start + np.flatnonzero((x + step * self.spreads)[DROPS] < 0)
            excess = step[low] + x[low] / self.spreads[low]
            step -= covariance[:, low] @ np.linalg.solve(covariance[np.ix_(low, low)], excess)
            x += step * self.spreads
            x[DROPS] = np.maximum(x[DROPS], 0.0)
            if step @ information @ step < (0.01 if final else 1):
                break
        # What leaving out each probe would do (the jackknife) holds for any kind of noise.
        deviations = np.vstack([np.linalg.solve(information - shares, pulls)[..., 0], covariance])
        size = float(np.median(np.linalg.norm(predicted, axis=(1, 2))))
        kept = np.flatnonzero(strays < _STRAY)
        return Bench(x, bench.expected, noise, size, kept, deviations * self.spreads)

    def _predicted(self, x: Floats, count: int, windows: int) -> tuple[Complexes, list[Complexes]]:
        """Return the first probes' envelopes, and their change by each unknown's spread."""
        first = replace(self.windows, centres=self.windows.centres[:windows])

        def model(x: Floats) -> Hamiltonian:
            system = self.setup.system.changed(residual_field=x[FIELD])
            return Hamiltonian(system, self.model.blocks)

        def reader(x: Floats) -> Complexes:
            gains, shifts = x[LINES].view(complex).reshape(-1, 2).T
            return gains[:, None, None] * first.reader(model(x), shifts, x[DELAY])

        bench = model(x), self.start, x[COILS].reshape(3, 3), x[DROPS]
        states = np.stack([probe.state(*bench) for probe in self.probes[:count]], axis=1).conj()
        envelopes, *by_coils = np.inner(states, reader(x))
        slopes = [each * spread for each, spread in zip(by_coils, self.spreads, strict=False)]
        for nudge in 1e-6 * np.diag(self.spreads)[FIELD.start :]:
            slopes.append((np.inner(states[0], reader(x + nudge)) - envelopes) / 1e-6)
        return envelopes, slopes


def _judged(
    measured: Complexes, predicted: Complexes, final: bool
) -> tuple[Floats, float, Callable[[Complexes], Floats]]:
    """Return each probe's miss over the usual one, an amplitude's usual miss, and a weighting.

    An envelope is an amplitude times the usual decay, plus a beat. Amplitudes may scatter from
    scan to scan by far more than the noise on the beat, so each part has its own weight. Strays
    count less, or if `final` not at all.
    """
    decay = np.median(abs(measured), axis=0)
    decay /= np.linalg.norm(decay, axis=1, keepdims=True)

    def parts(envelopes: Complexes) -> Floats:
        steady = decay * np.sum(decay * envelopes, axis=2, keepdims=True)
        return np.array([_real(steady), _real(envelopes - steady)])

    misses = np.linalg.norm(parts(measured - predicted), axis=2)
    usual = np.quantile(misses, 0.75, axis=1) + 1e-3  # the slots are no more exact
    sizes = np.linalg.norm(_real(predicted), axis=1)
    allowance = np.maximum(sizes / np.median(sizes), 1)  # a strong signal may scatter more
    strays = np.max(misses.T / usual, axis=1) / allowance
    weights = (strays < _STRAY if final else 1 / np.hypot(1, strays / 2))[:, None]
    noise = float(usual[0])
    on_beat = np.clip(1.5 * usual[1] / np.sqrt(decay.shape[1] - 1), 0.1 * noise, noise)
    return strays, noise, lambda e: weights * np.tensordot([1 / noise, 1 / on_beat], parts(e), 1)


def _real(envelopes: Complexes) -> Floats:
    """Return each probe's envelopes as one row of real numbers."""
    return np.ascontiguousarray(envelopes).reshape(len(envelopes), -1).view(float)
