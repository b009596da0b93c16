"""An acquisition on the virtual spectrometer: its signal, its spectrum and its lines."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from spintoc.algebra.ties import first_largest
from spintoc.aliases import Complexes, Floats, MatrixLike, Progress, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.evolution.infidelity import through
from spintoc.goals.purpose import counterparts, spin_names
from spintoc.hardware.limits import require_tesla
from spintoc.hardware.setup import Setup, as_setup
from spintoc.sim import magnetometer
from spintoc.sim.comparison import warn_of_mismatch
from spintoc.sim.dc_sweeps import acquired_samples, checked_seed, ensemble
from spintoc.sim.lines import band, lines, observable, usual_rate
from spintoc.sim.preparation import Initial, as_initial, prepared
from spintoc.sim.signal_goal import SignalGoal
from spintoc.sim.simulation import playable
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.units import positive_si, si_array
from spintoc.waveforms.waveform import AXES, WaveformLike, as_waveform, axis_index


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A simulated acquisition; signals are fractions of the magnetisation in the magnet.

    Attributes:
        time, signal: seconds, and the magnetisation along `axis`; (n,).
        frequency, amplitude: hertz, and the mean amplitude over the acquisition (the magnitude
            of the Fourier transform). A line that decays peaks below its starting amplitude.
        lines: the exact frequency and starting amplitude of each line, (lines, 2).
        phases: each line's p in A cos(2 pi f t + p), in radians; (lines,).
        offset: the part of the signal that only decays, which the spectrum leaves out; (n,).
        phased: the real part of the transform, turned so that the strongest line points up.
        larmor: the fastest precession in the residual field, in hertz.
    """

    time: Floats
    signal: Floats
    frequency: Floats
    amplitude: Floats
    lines: Floats
    phases: Floats | None = None
    offset: Floats | None = None
    phased: Floats | None = None
    axis: str = "z"
    larmor: float = 0.0


def spectrum(
    setup: Setup,
    waveform: WaveformLike | None = None,
    *,
    transfer: str = "sudden",
    initial: str | MatrixLike = "z",
    detect: str = "z",
    duration: QuantityLike = 8.0,
    sample_rate: QuantityLike | None = None,
    apodise: QuantityLike = 0.0,
    noise: QuantityLike = 0.0,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Spectrum:
    """Prepare the sample, play the waveform if any, and record free evolution for `duration`.

    Args:
        transfer, initial: as in `prepare`; `initial` may also be a density matrix.
        detect: the magnetometer's axis.
        apodise: hertz by which an exponential window widens every line, and quietens the noise.
        noise: the standard deviation of each sample.
    """
    from scipy import fft

    (model, state), axis = prepared(as_setup(setup).system, transfer, initial), axis_index(detect)
    rate = positive_si(
        usual_rate(model) if sample_rate is None else sample_rate, "frequency", "sample rate"
    )
    count = acquired_samples(duration, rate)
    widening = positive_si(apodise, "frequency", "apodise", or_zero=True)
    seed = checked_seed(seed, noise)
    if transfer != "sudden" and not setup.system.couplings.any():
        warn("--transfer has no effect on spins without coupling (in Python, transfer=).")
    if waveform is not None:
        state = _after(setup, model, state, waveform, progress)
        _warn_of_other_start(waveform, as_initial(setup.system, transfer, initial), transfer, axis)
    table, seen = lines(model, state, axis), observable(model, axis)
    if not len(table):
        warn(_why_nothing(model, state, axis))
    elif table[-1, 0] > rate / 2:
        warn(
            f"The line at {table[-1, 0]:.5g} Hz is above half the sample rate, so the spectrum "
            "shows it at a false frequency. Sample faster."
        )
    # What turns less than once in the acquisition is offset too, unless nothing is faster.
    slow = rate / count if len(table) and table[-1, 0] > rate / count else 1e-6
    both = np.array([seen, band(model, seen, -slow, slow)])
    clean, offset = magnetometer.record(model, state[None], both, axis, rate, count, progress)[0]
    signal, time = magnetometer.with_noise(clean, noise, seed), np.arange(count, dtype=float) / rate
    windowed = (signal - offset) * np.exp(-np.pi * widening * time)
    windowed[0] /= 2  # as in the trapezium rule; in full, it would lift the whole baseline
    padded = 4 * (count if count < 100_000 else fft.next_fast_len(count, real=True))
    transform = 2 / count * fft.rfft(windowed, padded)
    shown = table[table[:, 0] > slow]
    phase = shown[first_largest(shown[:, 1]), 2] if len(shown) else 0.0
    return Spectrum(
        time,
        signal,
        fft.rfftfreq(padded, 1 / rate),
        abs(transform),
        table[:, :2],
        table[:, 2],
        offset,
        (transform * np.exp(-1j * phase)).real,
        AXES[axis],
        float(abs(model.gammas).max() * np.linalg.norm(setup.system.residual_field)) / math.tau,
    )


def frequency_range(value: QuantitiesLike) -> tuple[float, float]:
    """Return the lowest and highest hertz of two values, or of text such as '5Hz,30Hz'."""
    ends: Any = value
    if isinstance(value, str):  # a comma between digits is a decimal comma, unless it is alone
        parts = re.split(r"[:;]|\.\.|(?<!\d),|,(?!\d)", value)
        parts = parts if len(parts) > 1 else value.split(",")
        ends = [0.0 if part.strip() == "0" else part for part in parts]
    hertz = si_array(ends, "frequency", "range")
    if hertz.shape != (2,) or not 0 <= hertz[0] < hertz[1]:
        raise InputError(f"range: {value!r} is not two rising frequencies. Write it like 5Hz,30Hz.")
    return float(hertz[0]), float(hertz[1])


def _after(
    setup: Setup,
    model: Hamiltonian,
    state: Complexes,
    waveform: WaveformLike,
    progress: Progress | None,
) -> Complexes:
    """Return the state after a waveform, averaged over the sample."""
    drive = playable(waveform, setup)
    purpose = drive.purpose
    if purpose and counterparts(setup.system.spins, purpose.spins) is None:
        warn(
            f"The pulse is for {spin_names(purpose.spins)}, but the sample is {setup.system}, on "
            "which it makes another gate. Use a matching set-up, unless that is meant."
        )
    require_tesla(setup.system, drive)
    warn_of_mismatch(drive, setup)
    scales, weights = ensemble(setup, drive)
    playing = through(setup.chain, model, setup.played(drive), scales, progress)
    return np.asarray(weights @ playing.states(state))


def _warn_of_other_start(
    waveform: WaveformLike, initial: Initial, transfer: str, axis: int
) -> None:
    """Say so if a pulse for a signal is played on another state, or read along another axis."""
    purpose = as_waveform(waveform).purpose
    goal = purpose.goal if purpose else None
    if not isinstance(goal, SignalGoal):
        return
    ours, theirs = (sorted(s) if isinstance(s, tuple) else s for s in (initial, goal.initial))
    is_same = np.array_equal(ours, theirs) and transfer == goal.transfer
    if not is_same or (goal.is_line and axis != goal.axis):
        warn(
            f"The pulse is for the {goal.words}. Unless you mean to try another, give the same "
            "--initial, --transfer and --detect."
        )


def _why_nothing(model: Hamiltonian, state: Complexes, axis: int) -> str:
    said = f"No line is seen along {AXES[axis]}"
    others = [a for k, a in enumerate(AXES) if len(lines(model, state, k))]
    if others:
        return (
            f"{said}, but there are lines along {' and '.join(others)}. Use --detect {others[0]} "
            "(in Python, detect=)."
        )
    if abs(state).max() < 1e-6 * abs(prepared(model.system)[1]).max():
        return f"{said} or any other axis: the sample has relaxed. Play a shorter waveform."
    if not model.coupled_species:
        return f"{said} or any other axis, as no two different species are coupled. Add a coupling."
    return (
        f"{said} or any other axis: the magnetisation of this state does not oscillate. Play a "
        "pulse that turns the species differently, or start from another state."
    )
