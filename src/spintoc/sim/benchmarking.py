"""Randomized benchmarking of one species' gates, as in the paper."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from spintoc import su2
from spintoc.aliases import Complexes, Floats, Progress, QuantityLike
from spintoc.errors import InputError
from spintoc.gates import as_gate
from spintoc.nuclei import group_species
from spintoc.sim.decay import Decay, fit_decay
from spintoc.sim.magnetometer import read_polarisations
from spintoc.sim.propagation import propagate
from spintoc.sim.setup import Setup
from spintoc.sim.states import prepare
from spintoc.units import whole_number
from spintoc.waveform import Waveform, join

LENGTHS = (0, 1, 2, 4, 8, 12, 16, 24, 32, 48, 64)
_PAULI_GATES = ("I", "I", "x180", "x-180", "y180", "y-180", "z180", "z-180")
_QUARTER_TURNS = ("x90", "x-90", "y90", "y-90", "z90", "z-90")
_RECOVERIES = ("I", "x90", "x-90", "y90", "y-90", "x180")


def benchmark_sequences(
    lengths: Sequence[int] = LENGTHS, count: int = 32, seed: int = 0
) -> dict[int, list[list[str]]]:
    """Return, for each length, `count` random sequences of gate names in the order played.

    Each of a sequence's Clifford gates is a quarter turn and then a Pauli gate. The last gate
    is the recovery, which returns the spin to +z.
    """
    rng = np.random.default_rng(whole_number(seed, "seed", 0, 2**63))
    count = whole_number(count, "sequences", 1, 10_000)
    sequences: dict[int, list[list[str]]] = {}
    for length in sorted({whole_number(n, "length", 0, 100_000) for n in lengths}):
        sequences[length] = []
        for _ in range(count):
            pairs = zip(
                rng.choice(_QUARTER_TURNS, length), rng.choice(_PAULI_GATES, length), strict=True
            )
            names, spin = [str(name) for pair in pairs for name in pair], np.array([0.0, 0.0, 1.0])
            for name in names:
                spin = _bloch_matrix(name) @ spin
            recovery = next(name for name in _RECOVERIES if _bloch_matrix(name)[2] @ spin > 0.5)
            sequences[length].append([*names, recovery])
    return sequences


def sequence_waveform(
    names: Sequence[str], gate_waveform: Callable[[str], Waveform], setup: Setup
) -> Waveform:
    """Return a sequence as it is simulated: each gate followed by the chain's ring-down."""
    parts: list[Waveform | float] = []
    for waveform in map(gate_waveform, names):
        parts += [waveform, setup.chain.complete_at(waveform) - waveform.duration]
    return join(parts)


def randomized_benchmarking(
    setup: Setup,
    gate_waveform: Callable[[str], Waveform],
    *,
    species: int = 0,
    lengths: Sequence[int] = LENGTHS,
    sequences: int = 32,
    noise: QuantityLike = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Decay:
    """Simulate the sequences of `benchmark_sequences`, measure each, and fit the decay.

    Args:
        gate_waveform: returns the waveform for a gate name, such as 'x90', that turns the
            benchmarked species and leaves the others.
        species: the index of that species among the sample's distinct species.
        noise: as in `read_polarisations`.
    """
    from spintoc.sim.kernels import depolarise

    system, chain = setup.system, setup.chain
    species = whole_number(species, "species", 0, len(group_species(system.spins)[0]) - 1)
    plan = benchmark_sequences(lengths, sequences, seed)
    if len(plan) < 3:
        raise InputError("A fit with uncertainties needs at least three different lengths.")
    scales, weights = chain.ensemble()

    @cache
    def channel(name: str) -> tuple[Complexes, Complexes, Floats]:
        waveform = gate_waveform(name)
        seconds = chain.complete_at(waveform)
        field = chain.respond(waveform, system)
        unitaries = propagate(system, field, scales=scales, until=seconds)
        inverses = np.ascontiguousarray(unitaries.conj().swapaxes(1, 2))
        return unitaries, inverses, np.exp(-0.5 * seconds / system.relaxation_time)

    start = prepare(system, "sudden")
    start -= np.eye(len(start)) / len(start)  # no gate changes it, and it would swamp the digits
    reference = read_polarisations(system, start)[species]
    signals, done, total = [], 0, sequences * sum(length + 1 for length in plan)
    for length, runs in plan.items():
        finals = []
        for names in runs:
            states = np.repeat(start[None], len(scales), axis=0)
            for unitaries, inverses, kept in map(channel, names):
                depolarise(states, kept)
                states = unitaries @ states @ inverses
                depolarise(states, kept)
            finals.append(np.tensordot(weights, states, axes=1))
            done += length + 1
            if progress:
                progress(done, total)
        measured = read_polarisations(system, finals, noise=noise, seed=seed + 1 + length)
        signals.append(measured[:, species] / reference)
    return fit_decay(np.repeat(list(plan), sequences), np.concatenate(signals))


@cache
def _bloch_matrix(name: str) -> Floats:
    return np.round(su2.rotate(su2.from_matrix(as_gate(name)), np.eye(3)).T)
