"""The fields that the coils may make."""

import math
from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Floats, OneOrEach
from spintoc.errors import InputError
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si, positive_si, several
from spintoc.waveforms.waveform import AXES, Waveform

_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Limits:
    """|B| <= ball, and each of |Bx|, |By| and |Bz| within its coil's limit; in tesla."""

    ball: float = math.inf
    coils: tuple[float, ...] = (math.inf,) * 3

    @property
    def strongest(self) -> float:
        """The largest |B| allowed."""
        return min(self.ball, math.hypot(*self.coils))

    @property
    def each(self) -> Floats:
        """The largest field of each coil alone, (3,)."""
        return np.minimum(self.coils, self.ball)

    @property
    def is_ball(self) -> bool:
        """Whether no coil has a tighter limit of its own."""
        return min(self.coils) >= self.ball

    @property
    def own_of_coils(self) -> tuple[float, ...] | None:
        """`each` as a set-up's coil_limit; None if the ball says it all."""
        return None if self.is_ball else tuple(self.each.tolist())

    def describe(self) -> str:
        """Say it in a line."""
        ball = format_si(self.ball, "T", 6)
        if self.is_ball:
            return ball
        each = [format_si(limit, "T", 6) for limit in self.each]
        coils = (
            f"{each[0]} on each coil" if len(set(each)) == 1 else f"{', '.join(each)} on x, y, z"
        )
        return f"{coils}, and {ball} in all" if self.ball < math.hypot(*self.coils) else coils

    def exceeded(self, field: Floats) -> str:
        """Say how samples (n, 3) go beyond the limits; nothing if they do not."""
        peak = float(np.linalg.norm(field, axis=1).max(initial=0.0))
        if peak > self.ball * _ROUNDING:
            return _beyond("The field", peak, "max_field", self.ball)
        for axis, own, limit in zip(
            AXES, abs(field).max(axis=0, initial=0.0), self.coils, strict=True
        ):
            if own > limit * _ROUNDING + 1e-12 * peak:
                return _beyond(f"The {axis} field", own, "limit for that coil", limit)
        return ""


def coil_limits(value: OneOrEach) -> tuple[float, ...]:
    """Check one limit for all coils, or three, of which a 0 is a missing coil."""
    given = value
    if isinstance(value, str):
        given = value.split(";") if ";" in value else value.split(",")
        # One comma may be a decimal comma, but not if a unit stands before it.
        if len(given) == 1 or (
            len(given) == 2 and given[0].strip().isdigit() and given[1][:1].isdigit()
        ):
            given = value
    limits = tuple(
        0.0 if _is_zero(each) else positive_si(each, "field", "coil limit", or_zero=True)
        for each in several(given, 3, "coil limit")
    )
    if not any(limits):
        raise InputError(
            "The coil limit is zero on every axis, so there is no coil to turn the spins with. "
            "Give at least one, such as 200uT,0,200uT."
        )
    return limits


def _is_zero(value: object) -> bool:
    """Zero needs no unit."""
    return isinstance(value, str) and value.strip() in ("0", "0.0")


def _beyond(what: str, peak: float, name: str, limit: float) -> str:
    return (
        f"{what} reaches {format_si(peak, 'T', 6)}, which exceeds the set-up's {name} of "
        f"{format_si(limit, 'T', 6)}."
    )


def area(waveform: Waveform) -> float:
    """Return the integral of |B| in tesla seconds."""
    return (
        waveform.repeat * float(np.linalg.norm(waveform.once.field, axis=1).sum()) * waveform.step
    )


def require_tesla(system: SpinSystem, waveform: Waveform) -> None:
    """Refuse a field above 1 T that turns a spin by over 1e5 rad: its unit has been lost."""
    if waveform.peak > 1 and (radians := abs(system.gammas).max() * area(waveform)) > 1e5:
        raise InputError(
            f"The field reaches {format_si(waveform.peak, 'T')} and would turn a spin through "
            f"{radians:.2g} rad, which no pulse does. Check that fields are in tesla, not "
            "microtesla, and times in seconds."
        )
