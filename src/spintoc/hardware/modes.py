"""The dynamics of the drive chain as a sum of exponential modes (docs/chains.md)."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spintoc.aliases import Complexes, Floats
from spintoc.runtime.jit import kernel

_LARGE_WEIGHT = 1e4  # beyond this, poles are so close that they are better parted
_PARTING = 1e-8  # the relative change of the response that parting them may make
_DEAD = 45  # time constants after which a mode is lost in rounding, whatever its weight
_PER_RADIAN = 200  # points of a grid on which a response is integrated


class Modes(NamedTuple):
    """The field that a drive u makes on each axis, through modes z_k that follow it:

        dz_k/dt = poles_k (u - z_k),      field = u + Re sum_k weights_k (z_k - u)

    Both arrays are complex, (3, m) for a chain or (m,) for one axis, and m may be 0. Poles are in
    1/s, with a positive real part. A conjugate pair has one entry, of twice the weight. An axis
    with fewer modes than another is filled up with weights of 0.
    """

    poles: Complexes
    weights: Complexes

    def remainder(self, time: Floats, order: int = 0) -> Floats:
        """Return the share of a unit step that has yet to arrive at times (n,); (..., n).

        With `order`, it is that derivative in time.
        """
        decays = np.exp(-self.poles[..., None] * time)
        sizes = self.weights * (-self.poles) ** order
        return np.einsum("...k,...kn->...n", sizes, decays).real

    def filtered(self, drive: Floats, sample_rate: float) -> Floats:
        """Return the mean field over each held sample of a drive (n, 3) that starts at rest."""
        exponents = self.poles / sample_rate
        shares = self.weights * -np.expm1(-exponents) / exponents
        return _filter_axes(drive, np.exp(-exponents), shares)

    def settling_time(self, share: float) -> Floats:
        """Return when only a share of the area under |remainder| is still to come, per axis."""
        time = self._grid()
        size = abs(self.remainder(time))
        areas = (size[:, 1:] + size[:, :-1]) / 2 * np.diff(time)
        to_come = np.cumsum(areas[:, ::-1], axis=1)[:, ::-1]
        return time[(to_come > share * to_come[:, :1]).sum(axis=1)]

    def envelope_area(self) -> float:
        """Bound the area under the largest of the axes' impulse responses in size, |h(t)|."""
        time = self._grid()
        step = np.diff(time)
        spike = abs(1 - self.weights.real.sum(axis=1)).max()  # what passes at once
        envelope = abs(self.remainder(time, 1)).max(axis=0)
        # The trapezium rule falls short by at most step^3 max|h''| / 12. Taylor's series bounds
        # h'' over each step; its last term counts every mode by its size, as a remainder must.
        sizes = abs(self.weights * self.poles**8)
        crude = Modes(self.poles.real.astype(complex), sizes.astype(complex))
        bend = crude.remainder(time[:-1]) * step**5 / math.factorial(5)
        for n in range(5):
            bend += abs(self.remainder(time[:-1], 3 + n)) * step**n / math.factorial(n)
        heights = (envelope[1:] + envelope[:-1]) / 2 + bend.max(axis=0) * step**2 / 12
        return float(spike + heights @ step) * (1 + 1e-6)  # for parted poles, and the far tail

    def _grid(self) -> Floats:
        """Return times that resolve every mode for as long as it lasts."""
        poles = np.unique(self.poles)
        first = 1 / (_PER_RADIAN * abs(poles).max())
        last = _DEAD / poles.real.min()
        parts = [np.geomspace(first, last, math.ceil(_PER_RADIAN * math.log(last / first)))]
        for pole in poles[poles.imag > poles.real / 10]:
            # Ringing needs even steps; they may grow as it fades.
            count = math.ceil(_PER_RADIAN / 10 * _DEAD * pole.imag / pole.real)
            parts.append(_DEAD / pole.real * np.linspace(0, 1, count) ** 2)
        return np.unique(np.concatenate([[0.0], *parts]))


def axis_modes(
    lags: Sequence[float],
    eddy_currents: Sequence[tuple[float, float]],
    resonances: Sequence[tuple[float, float]],
) -> Modes:
    """Return the modes (m,) of one axis, whose response in Laplace's s is the product of

    1 / (1 + s tau)                  for each lag tau,
    1 - a s tau / (1 + s tau)        for each eddy current (a, tau),
    w^2 / (s^2 + s w / Q + w^2)      for each resonance (w / 2 pi, Q).
    """
    rates: list[complex] = [1 / lag for lag in lags if lag]
    rates += [1 / time for _, time in eddy_currents]
    rates += [pole for resonance in resonances for pole in resonance_poles(*resonance)]
    leads = np.array([(1 - share) * time for share, time in eddy_currents])
    poles = np.array(rates, dtype=complex)
    if not (abs(_weights(poles, leads)) < _LARGE_WEIGHT).all():
        poles = _parted(poles)
    weights = _weights(poles, leads)
    weights = np.where(poles.imag > 0, 2 * weights, weights.real)
    return Modes(poles[poles.imag >= 0], weights[poles.imag >= 0])


def resonance_poles(frequency: float, q: float) -> tuple[complex, complex]:
    """Return the rates in 1/s of the two lags, complex if Q > 1/2, that make a resonance."""
    root = 1 / (2 * q) + cmath.sqrt(1 / (2 * q) ** 2 - 1)
    other = root.conjugate() if q > 0.5 else 1 / root
    return math.tau * frequency * root, math.tau * frequency * other


def stacked(axes: Sequence[Modes]) -> Modes:
    """Return the modes of three axes as one, (3, m)."""
    most = max(len(axis.poles) for axis in axes)
    # An unused entry repeats the slowest rate, so it adds no new time scale.
    slowest = min((pole.real for axis in axes for pole in axis.poles), default=1.0)
    poles = np.full((3, most), slowest, dtype=complex)
    weights = np.zeros((3, most), dtype=complex)
    for row, axis in enumerate(axes):
        poles[row, : len(axis.poles)] = axis.poles
        weights[row, : len(axis.poles)] = axis.weights
    return Modes(poles, weights)


@kernel
def _filter_axes(drive: Floats, decays: Complexes, shares: Complexes) -> Floats:
    """Return the mean field over each held sample of a drive; (n, 3).

    A mode's distance from the drive, z - u, shrinks by its factor in `decays` (3, m) over a
    sample, and adds to that sample's mean with its factor in `shares` (3, m).
    """
    field = drive.copy()
    for axis in range(3):
        for mode in range(decays.shape[1]):
            distance = 0j
            held = 0.0
            for k in range(len(drive)):
                distance -= drive[k, axis] - held
                held = drive[k, axis]
                field[k, axis] += (shares[axis, mode] * distance).real
                distance *= decays[axis, mode]
                if abs(distance.real) + abs(distance.imag) < 1e-200:
                    distance = 0j  # subnormal numbers are a hundred times slower
    return field


def _weights(poles: Complexes, leads: Floats) -> Complexes:
    """Return the partial fractions of prod (1 + s lead) / prod (1 + s / pole)."""
    others = (poles - poles[:, None]) / poles + np.eye(len(poles))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((1 - poles[:, None] * leads).prod(axis=1) / others.prod(axis=1))


def _parted(poles: Complexes) -> Complexes:
    """Move coinciding poles apart, by changing the constant of each cluster's polynomial.

    That sets n equal poles on a circle of relative radius _PARTING^(1/n), which is the
    furthest that they can part for so small a change of the response.
    """
    from scipy.sparse.csgraph import connected_components

    near = abs(poles - poles[:, None]) < 0.3 * poles.real
    count, labels = connected_components(near, directed=False)
    parted: list[complex] = []
    for cluster in (poles[labels == label] for label in range(count)):
        centre = cluster.mean()
        if cluster.imag.max() < 0:
            continue  # the mirror image of another
        is_real = cluster.imag.min() <= 0
        if len(cluster) > 1:
            centre = centre.real if is_real else centre
            polynomial = np.poly((cluster - centre) / centre.real)
            polynomial = polynomial.real if is_real else polynomial
            choices = [np.roots(np.polyadd(polynomial, [c])) for c in (-_PARTING, _PARTING)]
            cluster = centre + centre.real * max(choices, key=_least_gap)
        parted += [*cluster] if is_real else [*cluster, *cluster.conj()]
    return np.array(parted, dtype=complex)


def _least_gap(roots: np.ndarray) -> float:
    gaps = abs(roots - roots[:, None]) + np.eye(len(roots))
    return round(float(gaps.min()), 7)  # a tie goes to the first choice, where a pair stays real
