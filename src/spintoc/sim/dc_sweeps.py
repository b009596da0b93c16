"""A sweep of DC pulses on the virtual spectrometer, and what it shares with a spectrum."""

from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Complexes, Floats, Progress, QuantitiesLike, QuantityLike
from spintoc.errors import InputError, warn
from spintoc.evolution import piecewise
from spintoc.evolution.infidelity import phase_spread
from spintoc.evolution.playback import constant_runs
from spintoc.hardware.limits import require_tesla
from spintoc.hardware.setup import Setup, as_setup
from spintoc.runtime.time_left import estimates
from spintoc.sim import magnetometer
from spintoc.sim.lines import band, observable, strongest_line, usual_rate
from spintoc.sim.preparation import from_z, prepared
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.operators import without_residual_field
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si, positive_si, si_array
from spintoc.waveforms.waveform import AXES, MAX_SAMPLES, Waveform, axis_index, whole_samples


@dataclass(frozen=True, eq=False)
class Sweep:
    """The line at `frequency` after each DC pulse of `amplitudes`.

    `signal` is its starting amplitude, as in `Spectrum.lines`. If they were recorded, `signals`
    (n, samples) are the magnetometer's own at each `time` in seconds.
    """

    axis: str
    amplitudes: Floats
    unit: str
    signal: Floats
    frequency: float
    time: Floats | None = None
    signals: Floats | None = None


def dc_sweep(
    setup: Setup,
    axis: str,
    amplitudes: QuantitiesLike,
    duration: QuantityLike,
    *,
    unit: str = "T",
    transfer: str = "adiabatic",
    record: QuantityLike | None = None,
    noise: QuantityLike = 0.0,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Measure the strongest line after a square pulse on one axis, for each amplitude (n,).

    Plain numbers are tesla or, with unit='V', generator volts; values with units of their own
    must be of that kind. `noise` is the standard deviation of each measured amplitude. With
    `record`, a time, the signal is recorded for so long after each pulse, and `noise` is that of
    its samples instead.
    """
    system = as_setup(setup).system
    index, seconds = axis_index(axis), positive_si(duration, "time", "pulse duration")
    if unit not in ("T", "V"):
        raise InputError(f"unit: {unit!r} is unknown. Give 'T' or 'V'.")
    name = f"amplitudes, with unit={unit!r}"
    levels = si_array(amplitudes, "field" if unit == "T" else "voltage", name).copy()
    if levels.ndim != 1 or not len(levels):
        raise InputError("Give the amplitudes as a list of numbers, with unit 'T' or 'V'.")
    seed = checked_seed(seed, noise)
    if not setup.limits.each[index]:
        warn(f"The set-up has no {AXES[index]} coil. The sweep is simulated as if it had one.")
    fields = np.outer(levels, np.eye(3)[index])
    if unit == "V":
        fields, setup = setup.chain.from_volts(fields), setup.past_the_diodes()
    largest = Waveform([fields[abs(levels).argmax()]], 1 / seconds)
    require_tesla(system, largest)
    (model, start), frequency = prepared(system, transfer), strongest_line(system)
    line, rate = _line_operator(model, frequency), usual_rate(model)
    count = 0 if record is None else acquired_samples(record, rate)
    if count * len(fields) > MAX_SAMPLES:
        raise InputError(
            f"{len(fields):,} signals of {count:,} samples are over the limit of {MAX_SAMPLES:,} "
            "in all. Use fewer points, or record for less time."
        )
    (scales, weights), progress = ensemble(setup, largest), progress or estimates("Sweeping")
    measured, states = np.empty(len(fields)), []
    for done, field in enumerate(fields):
        runs = _square_runs(setup, field, seconds)
        state = weights @ piecewise.carried(model, start[None], runs, scales)[:, 0]
        measured[done] = 2 * abs(model.blocks.inner(line, state))
        states += [state] * bool(count)
        progress(done + 1, len(fields))
    if not count:
        signal = magnetometer.with_noise(measured, noise, seed)
        return Sweep(AXES[index], levels, unit, signal, frequency)
    seen = observable(model)[None]
    clean = magnetometer.record(model, np.array(states), seen, 2, rate, count, progress)[:, 0]
    signals = magnetometer.with_noise(clean, noise, seed)
    return Sweep(AXES[index], levels, unit, measured, frequency, np.arange(count) / rate, signals)


def sweep_harmonics(system: SpinSystem, axis: str, transfer: str) -> tuple[Floats, Complexes]:
    """Return rates r and weights c: a hard pulse of area A leaves the line at sum c exp(i r A).

    The area is field times duration in tesla seconds. For two spins the sum is proportional to
    cos(gamma_1 A) - cos(gamma_2 A) on x and y, and to sin((gamma_1 - gamma_2) A) on z. That is
    the line along z; c is (rates, 3), for the lines along x, y and z.
    """
    model, state = prepared(system, transfer)
    blocks = model.blocks
    line = np.array([_line_operator(model, strongest_line(system), seen) for seen in range(3)])
    frame = blocks.adjoint(from_z(blocks, np.eye(3)[axis_index(axis)]))
    parts = 2 * blocks.turned(frame, line).conj() * blocks.turned(frame, state) * blocks.weights
    moments = (block.diagonal() for block in blocks.split(model.moment[2].real))
    gaps = blocks.join(each[:, None] - each for each in moments)
    rates, index = np.unique(np.round(gaps, 2), return_inverse=True)
    weights = np.zeros((len(rates), 3), dtype=complex)
    np.add.at(weights, index, parts.T)
    present = abs(weights).max(axis=1) > 1e-7
    return rates[present], weights[present]


def lines_after(
    system: SpinSystem, axis: str, transfer: str, areas: Floats, seconds: float
) -> Complexes:
    """Return the sums of `sweep_harmonics` for areas (n,), with J acting in the pulses; (n, 3)."""
    model, state = prepared(system.changed(relaxation_time=None), transfer)
    runs = np.eye(3)[[axis_index(axis)]], np.array([seconds])
    states = piecewise.carried(model, state[None], runs, areas / seconds)
    line = np.array([_line_operator(model, strongest_line(system), seen) for seen in range(3)])
    return 2 * model.blocks.inner(line, states)


def checked_seed(seed: int | None, noise: QuantityLike) -> int:
    """Return the seed of the noise, by default 0; warn of one that is given without noise."""
    if not positive_si(noise, "fraction", "noise", or_zero=True) and seed is not None:
        warn("--seed has no effect without --noise (in Python, noise=).")
    return 0 if seed is None else seed


def acquired_samples(duration: QuantityLike, rate: float) -> int:
    """Return how many samples an acquisition has; refuse one that is too long."""
    seconds = positive_si(duration, "time", "duration")
    if seconds * rate > MAX_SAMPLES:
        raise InputError(
            f"duration: {seconds:g} s at {format_si(rate, 'Hz')} is over the limit of "
            f"{MAX_SAMPLES:,} samples. Record for at most {MAX_SAMPLES // rate:g} s."
        )
    return max(whole_samples(seconds, rate), 2)


def ensemble(setup: Setup, waveform: Waveform) -> tuple[Floats, Floats]:
    """Return enough places in the sample to average the phases that a waveform spreads."""
    spread = phase_spread(setup, waveform)
    if spread > 7:
        warn(
            f"Inhomogeneity spreads the spins' phases by up to {spread:.2g} rad, and the average "
            "over the sample holds to 7 rad, so signal may be shown that would dephase. Use a "
            "shorter or weaker pulse."
        )
    return setup.chain.ensemble(41 if 1.2 < spread <= 7 else 7)


def _line_operator(model: Hamiltonian, hertz: float, axis: int = 2) -> Complexes:
    """Return the part of the observable that oscillates at a zero-field line, (size,)."""
    shielded = Hamiltonian(without_residual_field(model.system), model.blocks)
    return band(shielded, observable(shielded, axis), max(hertz - 1e-5, hertz / 2), hertz + 1e-5)


def _square_runs(setup: Setup, field: Floats, seconds: float) -> piecewise.Runs:
    """Return a square pulse at the sample: a long one is a short one, held at its settled top."""
    chain, short = setup.chain, min(seconds, 3 * setup.chain.ring_down) or seconds
    # In 16 samples, so that the chain has room to resolve the edges.
    drive = Waveform(np.tile(field, (16, 1)), 16 / short)
    fields, times = constant_runs(chain.respond(drive), chain.complete_at(drive))
    times[np.searchsorted(np.cumsum(times), 0.99 * short)] += seconds - short
    return fields, times
