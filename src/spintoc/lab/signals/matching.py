"""Couplings and a residual field that put a Hamiltonian's lines where the measured ones are."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from spintoc.aliases import Floats
from spintoc.lab.signals.lines import SignalFit
from spintoc.sim.lines import allowed_lines
from spintoc.spins.system import SpinSystem

SCALES = (0.8, 1.25)  # by which the set-up's couplings may be off
_BETTER = 0.02  # the gain in merit for which one more unknown is taken on
_SLOW = 5.0  # hertz
ACROSS, OBLIQUE = np.array([1.0, 0, 0]), np.array([1.0, 0, 1]) / math.sqrt(2)


class Match(NamedTuple):
    """The distinct couplings in hertz and then the field's size in tesla, with uncertainties.

    An uncertainty is infinite where the lines say nothing. `explained` marks the measured lines
    that were used, and `share` is their part of all the peaks' height. `missing` is the part of
    the predicted strength that was not seen.
    """

    values: Floats
    sigmas: Floats
    direction: Floats
    explained: np.ndarray
    share: float
    missing: float
    merit: float  # at most 1; weak lines count for more than in `share`, as they may fix J
    scatter: float  # rms misfit over the lines' uncertainties; 0 if none is to spare
    offset: float  # that misfit as a share of the lines' widths


class Matcher:
    """Measured lines against a sample, whose couplings stay equal where they are equal."""

    def __init__(self, system: SpinSystem, fit: SignalFit) -> None:
        self._system, self.couplings = system, list(dict.fromkeys(system.pairs.values()))
        columns = [(e.frequency, e.frequency_sigma, e.width, e.width_sigma) for e in fit.lines]
        self._seen, self._sigma, width, width_sigma = np.array(columns).T
        span, wait = np.ptp(fit.time), fit.time[0] - fit.time_zero
        self._breadth = np.hypot(width, 1 / span)
        # A line weighs by its height in the spectrum: its mean amplitude over the record.
        self._size = np.array([line.amplitude for line in fit.lines])
        self._size *= np.exp(-np.pi * width * wait) * exprel(-np.pi * width * span)
        self._decays = width > 3 * width_sigma
        self._band = fit.searched
        self._hertz = abs(system.gammas).max() / (2 * np.pi)  # of precession, to a tesla

    def system(self, values: Floats, direction: Floats) -> SpinSystem:
        """Return the sample with other couplings and another field."""
        pairs = self._system.pairs.items()
        couplings = {pair: float(values[self.couplings.index(j)]) for pair, j in pairs}
        return self._system.changed(couplings=couplings, residual_field=values[-1] * direction)

    def best(self) -> Match:
        """Fit the couplings in the set-up's field; and the field too, if that explains more."""
        field = float(np.linalg.norm(self._system.residual_field))
        own = self._system.residual_field / field if field else ACROSS
        held = self._held(field, own)
        if field and (gone := self._held(0.0, own)).merit > held.merit + _BETTER:
            held = gone
            held.sigmas[-1] = self.largest_hidden_field(gone)
        if held.share > 1 - _BETTER and not held.values[-1]:
            return held
        splittings = np.geomspace(self._breadth.min(), self._seen.max() / 3, 50)
        starts = [
            (*self._scaled(size, direction, 0.04 * size * self._hertz), direction)
            for direction in ([own, ACROSS, OBLIQUE] if field else [ACROSS, OBLIQUE])
            for size in [*splittings / self._hertz, *[field] * bool(field)]
        ]
        starts.sort(key=lambda start: -start[0])
        free = [self._refined(values, direction, True) for _, values, direction in starts[:6]]
        free = [m for m in free if math.isfinite(m.sigmas[-1]) and self._credible(m)]
        top = max((match.merit for match in free), default=0.0)
        free = [match for match in free if match.merit > top - _BETTER]
        best = min(free, key=lambda m: (m.direction is not own, m.scatter), default=held)
        needed = held.merit + (-_BETTER if held.values[-1] else _BETTER)
        return best if best.merit > needed else held

    def largest_hidden_field(self, match: Match) -> float:
        """Return the field across the sensor that would spread a line over its measured width."""
        probe = 1e-3 * self._breadth.min() / self._hertz
        table = self._table(np.append(match.values[:-1], probe), ACROSS)
        plain = self._table(np.append(match.values[:-1], 0.0), ACROSS)[:, 0]
        limits = []
        for line in np.flatnonzero(match.explained):
            offsets = table[:, 0] - plain[abs(plain - self._seen[line]).argmin()]
            near = abs(offsets) < 0.01 * self._breadth.min()
            spread = math.sqrt(np.average(offsets[near] ** 2, weights=table[near, 1]))
            limits.append(probe * self._breadth[line] / max(spread, 1e-300))
        return float(min(limits, default=math.inf))

    def _held(self, field: float, direction: Floats) -> Match:
        couplings = self._scaled(field, direction, 0.0)[1][:-1]
        return self._refined(np.append(couplings, field), direction, False)

    def _table(self, values: Floats, direction: Floats) -> Floats:
        table = allowed_lines(self.system(values, direction))
        table = table[table[:, 0] >= min(self._band[0], table[:, 0].max())]
        return table[table[:, 1] > 1e-4 * table[:, 1].max()]

    def _expected(self, table: Floats, field: float) -> Floats:
        """Return a table's columns without any slow precession, which drift often hides."""
        return table[table[:, 0] >= min(2 * self._hertz * abs(field), _SLOW, table[-1, 0])].T

    def _scaled(self, field: float, direction: Floats, slack: float) -> tuple[float, Floats]:
        """Return how well the best common factor on the couplings does, and the values with it."""
        start = np.append(self.couplings, field)
        frequency, strength = self._expected(self._table(start, direction), field)
        strong = frequency[np.argsort(-strength)[:12]]
        scales = np.append(np.outer(self._seen[np.argsort(-self._size)[:6]], 1 / strong), 1.0)
        scales = scales[(scales > SCALES[0]) & (scales < SCALES[1])]
        apart = scales[:, None, None] * frequency - self._seen[:, None]
        close = 1 / (1 + (apart / (self._breadth + slack)[:, None]) ** 2)
        score = close.max(axis=2) @ np.sqrt(self._size) / np.sqrt(self._size).sum()
        score += close.max(axis=1) @ strength / strength.sum() - abs(np.log(scales))
        return float(score.max()), start * scales[score.argmax()]

    def _placed(self, table: Floats) -> tuple[Floats, Floats]:
        """Return the centre and strength of the predicted lines that each measured one blends."""
        frequency, strength = table.T
        nearest = frequency[abs(frequency - self._seen[:, None]).argmin(axis=1)]
        centre = np.where(abs(nearest - self._seen) < self._breadth, self._seen, nearest)
        apart = (frequency - centre[:, None]) / self._breadth[:, None]
        weights = strength * np.exp(-(apart**4))
        return weights @ frequency / weights.sum(axis=1), weights.sum(axis=1)

    def _refined(self, start: Floats, direction: Floats, free_field: bool) -> Match:
        """Gauss-Newton under a wide prior, which holds what the lines leave open."""
        values, room = start.copy(), 0.2 * abs(start)
        room[-1] *= free_field
        for slack in (0.01, 0.003, 0.001, 0, 0):
            placed = self._placed(table := self._table(values, direction))[0]
            slopes = np.zeros((len(placed), len(values)))
            for index in np.flatnonzero(room):
                moved = self._table(values + 1e-6 * room * np.eye(len(values))[index], direction)
                slopes[:, index] = (self._placed(moved)[0] - placed) / 1e-6
            reach = self._breadth + 4 * self._sigma + slack * self._seen
            used = abs(self._seen - placed) < reach
            weights = used / np.hypot(self._sigma, slack * abs(self._seen - placed) * 100)
            design = np.vstack([slopes * weights[:, None], np.eye(len(values))])
            misfit = (self._seen - placed) * weights
            inverse = np.linalg.pinv(design, rcond=1e-15)
            step = inverse[:, : len(misfit)] @ misfit
            values = values + room * np.clip(step, -1, 1)
        spread = np.linalg.norm(inverse, axis=1)
        spare = used.sum() - np.sum(1 - spread**2)
        left = misfit - design[: len(misfit)] @ step
        scatter = math.sqrt(left @ left / spare) if spare > 0.5 else 0.0
        offset = float(np.linalg.norm(left) / (np.linalg.norm(weights * self._breadth) or 1.0))
        sigmas = np.where(spread < 0.3, room * spread * max(scatter, 1), np.inf)
        # Beside lines that decay, a steady one that is not the sample's is interference.
        counted = self._size * (used | self._decays | ~(used & self._decays).any())
        share = float(counted[used].sum() / counted.sum())
        frequency, strength = self._expected(table, values[-1])
        seen = (abs(frequency[:, None] - self._seen) < 2 * reach).any(axis=1)
        missing = float(strength[~seen & (frequency < self._band[1])].sum() / strength.sum())
        merit = float(np.average(used, weights=np.sqrt(counted))) - missing / 2
        merit -= float(np.median(abs(values[:-1] / self.couplings - 1)))
        return Match(values, sigmas, direction, used, share, missing, merit, scatter, offset)

    def _credible(self, match: Match) -> bool:
        """Say whether a field explains the signal. Its many lines fit some peaks by chance."""
        if match.share < 0.9 or match.missing > 0.5:
            return False
        if match.scatter:
            return True
        # With no line to spare, any places fit, so the strengths must be right too.
        strength = self._placed(self._table(match.values, match.direction))[1]
        ratios = (self._size / strength)[match.explained]
        return bool(ratios.max() < 2.5 * ratios.min())
