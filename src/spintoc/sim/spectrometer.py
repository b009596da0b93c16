"""Whole experiments on the virtual spectrometer: a spectrum, and a sweep of DC pulses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spintoc.aliases import Complexes, Floats, Progress, QuantityLike
from spintoc.errors import InputError
from spintoc.sim import magnetometer
from spintoc.sim.operators import moment, without_residual_field
from spintoc.sim.propagation import evolve
from spintoc.sim.setup import Setup
from spintoc.sim.states import prepare
from spintoc.spin_system import SpinSystem
from spintoc.units import positive_si
from spintoc.waveform import AXES, Waveform, axis_index, whole_samples

_SWEEP_SAMPLES = 512


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A simulated acquisition; signals are fractions of the magnetisation in the magnet.

    Attributes:
        time, signal: seconds and M_z, (n,).
        frequency, amplitude: hertz and the magnitude of the Fourier transform, scaled so that
            an undamped line shows its own amplitude.
        lines: the exact frequency and starting amplitude of each line, (lines, 2).
    """

    time: Floats
    signal: Floats
    frequency: Floats
    amplitude: Floats
    lines: Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """The amplitude `signal` of the line at `frequency` after each DC pulse of `amplitudes`."""

    axis: str
    amplitudes: Floats
    unit: str
    signal: Floats
    frequency: float


def spectrum(
    setup: Setup,
    waveform: Waveform | None = None,
    *,
    transfer: str = "sudden",
    duration: QuantityLike = 8.0,
    sample_rate: QuantityLike = None,
    noise: QuantityLike = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Spectrum:
    """Prepare the sample, play the waveform if any, and record free evolution for `duration`.

    `noise` is the standard deviation of each sample; `transfer` is as in `prepare`.
    """
    system = setup.system
    state = prepare(system, transfer)
    if waveform is not None:
        state = _after(setup, waveform, state)
    rate = magnetometer.usual_rate(system) if sample_rate is None else sample_rate
    rate = positive_si(rate, "frequency", "sample rate")
    count = max(whole_samples(positive_si(duration, "time", "duration"), rate), 2)
    clean = magnetometer.record(system, state[None], rate, count, progress)[0]
    signal = magnetometer.with_noise(clean, noise, seed)
    amplitude = 2 * abs(np.fft.rfft(signal - signal.mean(), 4 * count)) / count
    frequency = np.fft.rfftfreq(4 * count, 1 / rate)
    time = np.arange(count, dtype=float) / rate
    return Spectrum(time, signal, frequency, amplitude, magnetometer.lines(system, state))


def dc_sweep(
    setup: Setup,
    axis: str,
    amplitudes: ArrayLike,
    duration: QuantityLike,
    *,
    unit: str = "T",
    transfer: str = "adiabatic",
    noise: QuantityLike = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Sweep:
    """Measure the strongest line after a square pulse on one axis, for each amplitude (n,).

    Amplitudes are in tesla or, with unit='V', in generator volts. `noise` is the standard
    deviation of each measured amplitude.
    """
    index, seconds = axis_index(axis), positive_si(duration, "time", "pulse duration")
    levels = np.asarray(amplitudes, dtype=float)
    if levels.ndim != 1 or not len(levels) or unit not in ("T", "V"):
        raise InputError("Give the amplitudes as a list of numbers, with unit 'T' or 'V'.")
    fields = np.outer(levels, np.eye(3)[index])
    if unit == "V":
        fields, setup = setup.chain.from_volts(fields), setup.past_the_diodes()
    system, start = setup.system, prepare(setup.system, transfer)
    frequency, rate = strongest_line(system), magnetometer.usual_rate(system)
    states = []
    for field in fields:  # in 16 samples, so that the chain has room to resolve its edges
        states.append(_after(setup, Waveform(np.tile(field, (16, 1)), 16 / seconds), start))
        if progress:
            progress(len(states), len(fields))
    signals = magnetometer.record(system, np.array(states), rate, _SWEEP_SAMPLES)
    window = np.blackman(_SWEEP_SAMPLES)
    carrier = window * np.exp(-2j * np.pi * frequency * np.arange(_SWEEP_SAMPLES) / rate)
    measured = 2 * abs(signals @ carrier) / window.sum()
    return Sweep(
        AXES[index], levels, unit, magnetometer.with_noise(measured, noise, seed), frequency
    )


def strongest_line(system: SpinSystem) -> float:
    """Return the frequency in hertz of the line that a sweep follows."""
    table = magnetometer.lines(without_residual_field(system), prepare(system))
    if not len(table):
        raise InputError("This sample has no line at zero field. Couple two different species.")
    return float(table[table[:, 1].argmax(), 0])


def sweep_harmonics(system: SpinSystem, axis: str, transfer: str) -> tuple[Floats, Complexes]:
    """Return rates r and weights c: a hard pulse of area A leaves the line at sum c exp(i r A).

    The area is field times duration in tesla seconds. For two spins the sum is proportional to
    cos(gamma_1 A) - cos(gamma_2 A) on x and y, and to sin((gamma_1 - gamma_2) A) on z.
    """
    frequencies, seen, levels = magnetometer.transitions(without_residual_field(system))
    line = levels @ (seen * (abs(frequencies - strongest_line(system)) < 1e-5)) @ levels.conj().T
    moments, basis = np.linalg.eigh(moment(system)[axis_index(axis)])
    line, state = (basis.conj().T @ matrix @ basis for matrix in (line, prepare(system, transfer)))
    rates, index = np.unique(np.round(moments[:, None] - moments, 2), return_inverse=True)
    weights = np.zeros(len(rates), dtype=complex)
    np.add.at(weights, index.ravel(), (2 * line.conj() * state).ravel())
    present = abs(weights) > 1e-7
    return rates[present], weights[present]


def _after(setup: Setup, waveform: Waveform, state: Complexes) -> Complexes:
    """Return the state, averaged over the sample, once a waveform has rung down."""
    chain = setup.chain
    scales, weights = chain.ensemble()
    field, until = chain.respond(waveform), chain.complete_at(waveform)
    return np.tensordot(weights, evolve(setup.system, field, state, scales=scales, until=until), 1)
