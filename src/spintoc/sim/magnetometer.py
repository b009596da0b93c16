"""What the magnetometer records during free evolution, and what can be read from it."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from spintoc.algebra import su2
from spintoc.aliases import Complexes, Floats, MatrixLike, Progress, QuantityLike
from spintoc.errors import InputError
from spintoc.evolution.propagation import as_matrices, as_state
from spintoc.runtime.time_left import estimates
from spintoc.sim.lines import observable, usual_rate
from spintoc.sim.preparation import from_z
from spintoc.spins import relaxation
from spintoc.spins.hamiltonian import Hamiltonian
from spintoc.spins.nuclei import group_species
from spintoc.spins.system import SpinSystem, as_system
from spintoc.units import positive_si, whole_number

_READ_SAMPLES = 256
_MOST_READ = 2**20  # samples of a read-out times entries of a state, which sets its cost
_SPARE_PROBES = 8  # beyond the fewest that span all signals, to keep the weights well conditioned
_MOST_IN_SECTOR = 2500  # entries of one coherence order, which is 100 MB for a matrix


def record(
    model: Hamiltonian,
    states: Complexes,
    seen: Complexes,
    axis: int,
    rate: float,
    count: int,
    progress: Progress | None = None,
) -> Floats:
    """Return the noiseless signals of states (k, size) in observables (o, size); (k, o, count).

    The observables are the moment along `axis`, or its parts at some frequencies. Symmetry
    keeps them in a small subspace, where the evolution is exact. Where that is still too large,
    relaxation is split around each sample's step.
    """
    blocks, progress = model.blocks, progress or estimates("Recording")
    sector = np.count_nonzero(model.orders == 0)
    exact = sector**3 * (30.0 if model.system.residual_field.any() else 1.0 / len(blocks.widths))
    per_step = sum(2 * width**3 + 1e4 for width in blocks.widths)  # to turn the state
    per_step += 60 * blocks.size * len(blocks.groups)  # to relax it
    if sector <= _MOST_IN_SECTOR and exact < max(count * per_step, 3e8):
        return _in_subspace(model, states, seen, axis, rate, count, progress)
    step, relax = model.free_propagator(1 / rate), relaxation.shrinking(blocks, model.rates / rate)
    half = relaxation.shrinking(blocks, model.rates / rate / 2)
    forward = len(states) <= len(seen)  # step whichever are fewer
    moving, fixed = (states, seen) if forward else (seen, states)
    signals = np.empty((len(moving), len(fixed), count))
    signals[..., 0] = ((moving * blocks.weights) @ fixed.conj().T).real
    step = step if forward else blocks.adjoint(step)
    moving, reader = half(moving), (half(fixed) * blocks.weights).conj().T
    for index in range(1, count):
        moving = blocks.turned(step, moving)
        signals[..., index] = (moving @ reader).real
        moving = relax(moving)
        progress(index + 1, count)
    return signals if forward else signals.swapaxes(0, 1)


def with_noise(signals: Floats, noise: QuantityLike, seed: int) -> Floats:
    """Add white noise of standard deviation `noise` to every sample."""
    level = positive_si(noise, "fraction", "noise", or_zero=True)
    return np.random.default_rng(whole_number(seed, "seed", 0, 2**63)).normal(signals, level)


def read_polarisations(
    system: SpinSystem,
    states: MatrixLike | Sequence[MatrixLike],
    *,
    noise: QuantityLike = 0.0,
    seed: int = 0,
) -> Floats:
    """Measure <I_z>/j of each species from simulated signals; (..., d, d) to (..., species).

    For spin 1/2 that is <sigma_z>, averaged over the species' spins. One signal mixes all species.
    So it is also recorded after hard x pulses, which turn each species by a different angle. The
    result is the weighted sum of those signals that has the least noise, among all that are exact
    for every state. `noise` is that of each sample, as a fraction of the magnetisation in the
    magnet. Where lines overlap, little more than the first samples can be used, so it costs more.
    """
    system = as_system(system)
    stack = as_matrices(states, "states", system)
    model, size = Hamiltonian.whole(system), system.dimension
    if stack.shape[-2:] != (size, size):
        raise InputError(f"The states must have shape (..., {size}, {size}), not {stack.shape}.")
    measured = [size * as_state(system, state).ravel() for state in stack.reshape(-1, size, size)]
    return polarisations(model, np.array(measured), noise, seed).reshape(*stack.shape[:-2], -1)


def polarisations(model: Hamiltonian, states: Complexes, noise: QuantityLike, seed: int) -> Floats:
    """As `read_polarisations`, for states x in blocks; (k, size) to (k, species)."""
    return with_noise(_read_out(model, states), noise, seed) @ _read_weights(model)


def _read_out(model: Hamiltonian, states: Complexes) -> Floats:
    """Return the signals after each hard pulse, end to end; (k, size) to (k, samples).

    Each pulse, of area a, is applied with both signs, which cancels transverse polarisation. So
    its first sample is sum gamma_i cos(gamma_i a) <I_z,i>, whatever else the state holds.
    """
    blocks, gammas = model.blocks, _species_gammas(model)
    areas = np.pi * np.arange(len(gammas))[:, None] / abs(gammas).max()
    if np.linalg.cond(np.cos(areas * gammas)) > 1e4:
        raise InputError("These species' gyromagnetic ratios are too alike to read separately.")
    pulses = blocks.rotations(su2.exp((areas * model.gammas / 2)[..., None] * [1, 0, 0]))[:, None]
    cycled = (blocks.turned(pulses, states) + blocks.turned(blocks.adjoint(pulses), states)) / 2
    seen, rate, count = observable(model)[None], usual_rate(model), _read_samples(model)
    signals = record(model, cycled.reshape(-1, blocks.size), seen, 2, rate, count)[:, 0]
    return np.hstack(np.split(signals, len(areas)))


@lru_cache(maxsize=1)
def _read_weights(model: Hamiltonian) -> Floats:
    """Return the least weights that turn a read-out into polarisations; (samples, species).

    Order among several spins gives the same lines as polarisation, so no template for each
    species will do. But signals are linear in the state: weights that are exact for enough random
    states to span all signals are exact for any state. The first samples show that some exist.
    """
    blocks, gammas = model.blocks, _species_gammas(model)
    count = min(blocks.size, len(gammas) * _read_samples(model)) + _SPARE_PROBES
    probes = np.random.default_rng(0).normal(size=(count, 2 * blocks.size)).view(complex)
    probes += blocks.adjoint(probes)
    members = np.equal.outer(gammas, model.gammas)
    fullest = members @ [spins * j for spins, j in blocks.kinds]
    operators = members @ blocks.operators[:, 2] / fullest[:, None]
    known = blocks.inner(operators, probes[:, None]).real
    return np.linalg.lstsq(_read_out(model, probes), known, rcond=1e-12)[0]


def _species_gammas(model: Hamiltonian) -> Floats:
    return np.array([spin.gamma for spin in group_species(model.system.spins)[0]])


def _read_samples(model: Hamiltonian) -> int:
    """Return how many samples are read after each pulse; fewer of a large state."""
    affordable = _MOST_READ // (model.blocks.size * len(_species_gammas(model)))
    return min(max(affordable, 2), _READ_SAMPLES)


def _in_subspace(
    model: Hamiltonian,
    states: Complexes,
    seen: Complexes,
    axis: int,
    rate: float,
    count: int,
    progress: Progress,
) -> Floats:
    """Record by exact steps. About the residual field, M has coherence orders 0 and +-1 only.

    Without one, M is also a vector about any axis, and that subspace is smaller again.
    """
    from scipy.linalg import expm

    blocks, static = model.blocks, model.system.residual_field
    frame = blocks.adjoint(from_z(blocks, static if static.any() else np.eye(3)[axis]))
    states, seen = blocks.turned(frame, states), blocks.turned(frame, seen).conj() * blocks.weights
    field = np.array([0, 0, np.linalg.norm(static)])
    signals = np.zeros((len(states), len(seen), count))
    for order in (0, 1) if np.delete(static, axis).any() else (0,):
        entries = np.flatnonzero(model.orders == order)
        moving = model.liouvillian(field, entries)
        left, right = seen[:, entries], states[:, entries]
        if not static.any():
            basis = _vectors(model)
            moving, left, right = basis.T @ moving @ basis, left @ basis, right @ basis
        _add_powers(signals, (1 + order) * left, expm(moving / rate), right, progress)
    return signals


def _vectors(model: Hamiltonian) -> Floats:
    """Return a basis of the z components of vector operators, on the entries of order 0."""
    from scipy.linalg import block_diag

    x, y, _ = model.blocks.operators.sum(axis=0)
    bases = []
    for entries in model.blocks.split(np.arange(model.blocks.size)):
        level, above = (entries[model.orders[entries] == order] for order in (0, 1))
        raised = model.blocks.commutator(x + 1j * y, above, level).real
        squares, basis = np.linalg.eigh(raised.T @ raised)  # k (k + 1) for rank k
        bases.append(basis[:, abs(squares - 2) < 1])
    return np.asarray(block_diag(*bases))


def _add_powers(
    signals: Floats, left: Complexes, step: Complexes, right: Complexes, progress: Progress
) -> None:
    """Add Re(left step^n right) to signals[..., n], in about 2 sqrt(count) products."""
    count = signals.shape[-1]
    rows = [left]
    for _ in range(math.isqrt(count) - 1):
        rows.append(rows[-1] @ step)
    near, leap = np.stack(rows, axis=1), np.linalg.matrix_power(step, len(rows)).T
    for first in range(0, count, len(rows)):
        signals[..., first : first + len(rows)] += np.inner(right, near[:, : count - first]).real
        right = right @ leap
        progress(min(first + len(rows), count), count)
