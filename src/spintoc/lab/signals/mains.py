"""The hum of the mains, as a part of a signal's model. Its methods match a `Resonance`'s."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial.legendre import legvander

from spintoc.aliases import Complexes, Floats

_PHASE_TERMS = 24
_PHASE_WANDER = (1e-4, 0.01, 0.1, 1.0, 10.0, 100.0)  # radians
_SIZE_WANDER = (1e-5, 0.003, 0.02, 0.1)


@dataclass(frozen=True, eq=False)
class Mains:
    """sum_k (1 + s_k(t)) Re[(a_k + i b_k) exp(i k (2 pi f t + p(t)))] over the `orders` k.

    `values` are f and the Legendre coefficients of p from degree 2; then for each harmonic a_k,
    b_k and so many `terms` of s_k from degree 1. That the phases wander together, and the sizes
    little, tells the hum from a line on top of it.
    """

    values: Floats
    span: float
    orders: tuple[int, ...] = ()
    terms: tuple[int, ...] = ()
    known: dict[str, Floats] = field(default_factory=dict)  # polynomials, shared among copies

    @classmethod
    def at(cls, frequency: float, span: float) -> "Mains":
        """Return steady mains without any harmonic yet."""
        return cls(np.append(frequency, np.zeros(_PHASE_TERMS)), span)

    @property
    def frequency(self) -> float:
        """The fundamental's mean, in hertz."""
        return float(self.values[0])

    @property
    def is_comb(self) -> bool:
        """Whether there are many harmonics, as a pick-up coil sees."""
        return len(self.orders) > 8

    @property
    def sizes(self) -> Complexes:
        """Each harmonic's complex amplitude."""
        return np.array([complex(*self._own(index)[:2]) for index in range(len(self.orders))])

    @property
    def swings(self) -> Floats:
        """By about what fraction each harmonic's size wanders."""
        return np.array([np.linalg.norm(self._own(k)[2:]) for k in range(len(self.orders))])

    def place(self, index: int) -> int:
        """Return where a harmonic's values start."""
        return 1 + _PHASE_TERMS + 2 * index + sum(self.terms[:index])

    def with_order(self, order: int, strength: float) -> "Mains":
        """Return the hum with one more harmonic, the freer the more chi-squared it explains."""
        terms = 0 if strength < 300 else 5 if strength < 2e4 or len(self.orders) > 4 else 12
        values = np.append(self.values, np.zeros(2 + terms))
        orders = (*self.orders, order)
        return replace(self, values=values, orders=orders, terms=(*self.terms, terms))

    def keeping(self, indices: list[int]) -> "Mains":
        """Return the hum with only some of its harmonics."""
        values = np.concatenate([self.values[: self.place(0)], *map(self._own, indices)])
        orders = tuple(self.orders[index] for index in indices)
        terms = tuple(self.terms[index] for index in indices)
        return replace(self, values=values, orders=orders, terms=terms)

    def following(self, time: Floats, residual: Floats) -> "Mains":
        """Return a lone harmonic with the phase that it has in a residual, if that is clear."""
        order, count = self.orders[0], min(64, len(time) // 16)
        mixed = residual * np.exp(-2j * np.pi * order * self.frequency * time)
        window = np.hanning(2 * (len(time) // count))
        starts = np.arange(0, len(time) - len(window) + 1, len(window) // 2)
        blocks = starts[:, None] + np.arange(len(window))
        phase = np.unwrap(np.angle(mixed[blocks] @ window))
        if np.std(np.diff(phase, 2)) > 0.5:
            return self
        degree = min(12, len(phase) // 3)
        terms = legvander(2 * time[blocks].mean(axis=1) / self.span - 1, degree)
        found, values = np.linalg.lstsq(terms, phase / order, rcond=None)[0], self.values.copy()
        values[0] += found[1] / (np.pi * self.span)
        values[1:degree] = found[2:]
        return replace(self, values=values)

    def curve(self, time: Floats) -> Floats:
        """Return the part at some times (n,)."""
        each = ((size * wave).real * envelope for size, wave, envelope in self._harmonics(time))
        return sum(each, 0 * time)

    def slopes(self, time: Floats) -> Iterator[Floats]:
        """Yield the derivative (n,) by each of `values`."""
        legendre, by_phase = self._legendre(time), 0 * time
        for order, (size, wave, envelope) in zip(self.orders, self._harmonics(time), strict=True):
            by_phase -= (order * size * wave).imag * envelope
        yield 2 * np.pi * time * by_phase
        yield from (polynomial * by_phase for polynomial in legendre[2:])
        for terms, (size, wave, envelope) in zip(self.terms, self._harmonics(time), strict=True):
            yield wave.real * envelope
            yield -wave.imag * envelope
            yield from legendre[1 : terms + 1] * (size * wave).real

    def moved(self, change: Floats) -> "Mains":
        """Return the part after a step of the fit."""
        return replace(self, values=self.values + change)

    def priors(self) -> list[Floats]:
        """Return the choices of each value's prior precision: from steady to much wander."""
        phase = np.append(0, np.arange(2.0, _PHASE_TERMS + 2) ** 2)
        sizes = np.concatenate([np.append(0, np.arange(terms + 1.0)) for terms in self.terms])
        return [
            np.concatenate([phase / radians, sizes / share]) ** 2
            for radians in _PHASE_WANDER
            for share in _SIZE_WANDER
        ]

    def _own(self, index: int) -> Floats:
        return self.values[self.place(index) : self.place(index + 1)]

    def _legendre(self, time: Floats) -> Floats:
        if self.known.get("time") is not time:
            polynomials = legvander(2 * time / self.span - 1, _PHASE_TERMS + 1).T
            self.known.update(time=time, legendre=polynomials)
        return self.known["legendre"]

    def _harmonics(self, time: Floats) -> Iterator[tuple[complex, Complexes, Floats]]:
        """Yield each harmonic's complex amplitude, its wave of size one, and its 1 + s_k(t)."""
        legendre = self._legendre(time)
        phase = 2 * np.pi * self.frequency * time + self.values[1 : self.place(0)] @ legendre[2:]
        turn = np.exp(1j * phase)
        for index, (order, size) in enumerate(zip(self.orders, self.sizes, strict=True)):
            swings = self._own(index)[2:]
            yield size, turn**order, 1 + swings @ legendre[1 : len(swings) + 1]
