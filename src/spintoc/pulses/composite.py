"""The composite pulse that the paper compares with: constant fields and pi pulses."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.ties import first_least
from spintoc.aliases import Floats, GatesLike, QuantityLike, SpinsLike
from spintoc.errors import InputError
from spintoc.pulses.arguments import as_problem
from spintoc.pulses.pulse import BALL_MARGIN, Pulse
from spintoc.spins.nuclei import Spin
from spintoc.waveforms.waveform import USUAL_RATE, Waveform, require_room, whole_samples

_MOST_HALF_TURNS = 25
_MISMATCH = 0.1  # of a half turn: how far from whole turns a pi pulse may leave the other spin


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CompositePulse(Pulse):
    """A composite pulse; `unsampled_duration` is its seconds before rounding to samples."""

    kind: ClassVar[str] = "composite"
    approximate: ClassVar[bool] = True

    unsampled_duration: float


def composite_pulse(
    spins: SpinsLike,
    gates: GatesLike,
    max_field: QuantityLike,
    *,
    sample_rate: QuantityLike | None = None,
) -> CompositePulse:
    """Return the usual zero-field pulse for two species: for each gate in turn,

        R_n(theta) = flip . constant field along n . flip^-1 . constant field along n,

    where each constant field turns the target by theta / 2, and the flip is a plain pulse
    across n that turns one species by an odd number of half turns and the other by nearly
    whole turns. How nearly depends on the ratio, so `infidelity` is what it is, and is not
    held to any limit. Where no flip of up to 25 half turns comes within 18 degrees, the scheme
    does not apply and an `InputError` says so.
    """
    rate = USUAL_RATE if sample_rate is None else sample_rate
    problem = as_problem(spins, gates, max_field, sample_rate=rate)
    species, rate = tuple(problem.species_aims), problem.sample_rate
    if len(species) != 2:
        raise InputError("The composite pulse is defined for two species. Name exactly two.")
    aims = enumerate(problem.species_aims.values())
    areas = [area for turned, aim in aims for area in _areas(species, turned, aim.gate)]
    seconds = [float(np.linalg.norm(area)) / problem.setup.strongest for area in areas]
    require_room(sum(seconds) * rate, rate)
    counts = [whole_samples(time / (1 - BALL_MARGIN), rate) for time in seconds]
    fields = [area * rate / count for area, count in zip(areas, counts, strict=True)]
    waveform = Waveform(np.repeat(np.reshape(fields, (-1, 3)), counts, axis=0), rate)
    return CompositePulse.solving(
        problem, waveform, problem.infidelity(waveform), recipe={}, unsampled_duration=sum(seconds)
    )


def _areas(species: tuple[Spin, ...], turned: int, gate: Floats) -> list[Floats]:
    """Return field times time, in tesla seconds, of the four pulses for one species' gate."""
    q = gate * math.copysign(1.0, gate[0])
    size = np.linalg.norm(q[1:])
    if size < 1e-14:
        return []
    axis = q[1:] / size
    # Any direction across will do. Of equally small parts of the axis, a negative one goes first.
    across = np.cross(axis, np.eye(3)[first_least(abs(axis) + 1e-6 * axis)])
    flipped, flip_area = _flip(species)
    flip = flip_area * across / np.linalg.norm(across)
    half = -su2.angle(q) / species[turned].gamma * axis
    # The flip reverses the second field for one species; that field's sign then picks the target.
    return [half, -flip, -half if flipped == turned else half, flip]


def _flip(species: tuple[Spin, ...]) -> tuple[int, float]:
    """Return which species the shortest usable pi pulse flips, and its area in tesla seconds."""
    gammas = [abs(spin.gamma) for spin in species]
    usable = [
        (math.pi * half_turns / gammas[flipped], flipped)
        for flipped in range(2)
        for half_turns in range(1, _MOST_HALF_TURNS + 1, 2)
        if abs(math.remainder(half_turns * gammas[1 - flipped] / gammas[flipped], 2)) <= _MISMATCH
    ]
    if not usable:
        raise InputError(
            f"The composite pulse does not apply to {species[0].name} and "
            f"{species[1].name}: no plain pulse of up to {_MOST_HALF_TURNS} half turns flips "
            "one and leaves the other nearly as it was. Use the time-optimal pulse."
        )
    area, flipped = min(usable)
    return flipped, area
