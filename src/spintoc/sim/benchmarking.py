"""Randomized benchmarking of one species' gates, as in the paper."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import islice

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.gates import as_gate
from spintoc.aliases import Complexes, Floats, Progress, QuantityLike
from spintoc.errors import InputError
from spintoc.evolution.infidelity import through
from spintoc.goals.gate import GateGoal
from spintoc.goals.purpose import Purpose
from spintoc.hardware.setup import Setup, as_setup
from spintoc.sim.comparison import warn_of_mismatch
from spintoc.sim.decay import Decay, fit_decay
from spintoc.sim.magnetometer import polarisations, with_noise
from spintoc.sim.preparation import prepared
from spintoc.spins.nuclei import group_species
from spintoc.spins.operators import has_drift
from spintoc.spins.relaxation import shrinking
from spintoc.units import whole_number
from spintoc.waveforms.waveform import Waveform, as_waveform, join

LENGTHS = (0, 1, 2, 4, 8, 12, 16, 24, 32, 48, 64)
MAX_GATES = 10_000_000  # Clifford gates in all sequences together
_PAULI_GATES = ("I", "I", "x180", "x-180", "y180", "y-180", "z180", "z-180")
_QUARTER_TURNS = ("x90", "x-90", "y90", "y-90", "z90", "z-90")
_RECOVERIES = ("I", "x90", "x-90", "y90", "y-90", "x180")


def benchmark_sequences(
    lengths: Sequence[int] = LENGTHS, count: int = 32, seed: int = 0
) -> dict[int, list[list[str]]]:
    """Return, for each length, `count` random sequences of gate names in the order played.

    Each of a sequence's Clifford gates is a quarter turn and then a Pauli gate. The last gate
    is the recovery, which returns the spin to +z. The limit is 10 million Clifford gates in all.
    """
    distinct, runs = _plan(lengths, count, seed)
    return {length: list(islice(runs, count)) for length in distinct}


def sequence_waveform(
    names: Sequence[str], gate_waveform: Callable[[str], Waveform], setup: Setup
) -> Waveform:
    """Return a sequence as it is simulated: each gate followed by the chain's ring-down.

    If the gates' waveforms say what they are for, its target is their product. Where they are
    shaped for couplings or a residual field, the last ring-down lies beyond the samples, as for
    a single pulse.
    """
    setup = as_setup(setup)
    if isinstance(names, str) or not np.iterable(names):
        raise InputError(f"names: {names!r} is not a list. Write it like ['x90', 'y180'].")
    parts: list[Waveform | float] = []
    played = [_waveform(gate_waveform, name) for name in names]
    for waveform in played:
        parts += [waveform, setup.chain.complete_at(waveform) - waveform.duration]
    purpose = _joint_purpose(played)
    if purpose and has_drift(purpose.designed_for.system):
        last = max((index for index, gate in enumerate(played) if len(gate)), default=0)
        del parts[2 * last + 1]
    return join(parts).labelled(purpose)


def typical_samples(
    lengths: Sequence[int], count: int, gate_waveform: Callable[[str], Waveform], setup: Setup
) -> dict[int, float]:
    """Return about how many samples `sequence_waveform` gives at each length."""
    distinct, _ = _plan(lengths, count, 0)
    each = sum(
        len(sequence_waveform(names, gate_waveform, setup).field) / len(names)
        for names in (_QUARTER_TURNS, _PAULI_GATES)
    )
    return {length: (length + 0.5) * each for length in distinct}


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
    setup = as_setup(setup)
    system, chain = setup.system, setup.chain
    species = whole_number(species, "species", 0, len(group_species(system.spins)[0]) - 1)
    plan, runs = _plan(lengths, sequences, seed)
    if len(plan) < 3:
        raise InputError("A fit with uncertainties needs at least three different lengths.")
    scales, weights = chain.ensemble()

    model, start = prepared(system)
    blocks = model.blocks

    @cache
    def channel(name: str) -> tuple[Complexes, float]:
        drive = _waveform(gate_waveform, name)
        warn_of_mismatch(drive, setup)
        playing = through(chain, model, setup.played(drive), scales)
        return playing.unitaries(), playing.until

    @cache
    def relaxed(seconds: float) -> Callable[[Complexes], Complexes]:
        return shrinking(blocks, model.rates * seconds)

    reference = polarisations(model, start[None], 0.0, 0)[0, species]
    with_noise(np.zeros(1), noise, 0)  # refuses a bad `noise` before the long part
    signals, done, total = [], 0, sequences * sum(length + 1 for length in plan)
    for length in plan:
        finals = []
        for names in islice(runs, sequences):
            states, owed = start, 0.0  # half of a gate's relaxation comes before it, half after
            for played, (unitaries, seconds) in enumerate(map(channel, names)):
                states = blocks.turned(unitaries, relaxed(owed + seconds / 2)(states))
                owed = seconds / 2
                if progress and played % 200 == 199:
                    progress(done + played // 2, total)
            finals.append(relaxed(owed)(weights @ states))
            done += length + 1
            if progress:
                progress(done, total)
        measured = polarisations(model, np.array(finals), noise, seed + 1 + length)
        signals.append(measured[:, species] / reference)
    return fit_decay(np.repeat(plan, sequences), np.concatenate(signals))


def _plan(lengths: Sequence[int], count: int, seed: int) -> tuple[list[int], Iterator[list[str]]]:
    """Check a request now; return its lengths, and `count` sequences of each, made on demand."""
    rng = np.random.default_rng(whole_number(seed, "seed", 0, 2**63))
    count = whole_number(count, "sequences", 1, 10_000)
    if isinstance(lengths, str) or not np.iterable(lengths):
        raise InputError(f"lengths: {lengths!r} is not a list. Write it like [0, 4, 16].")
    distinct = sorted({whole_number(length, "length", 0, 100_000) for length in lengths})
    if count * sum(distinct) > MAX_GATES:
        raise InputError(
            f"{count:,} sequences of these lengths hold {count * sum(distinct):,} Clifford gates, "
            f"and the limit is {MAX_GATES:,}. Use fewer or shorter sequences."
        )
    return distinct, (_random_sequence(rng, length) for length in distinct for _ in range(count))


def _random_sequence(rng: np.random.Generator, length: int) -> list[str]:
    turns, paulis = (rng.choice(len(names), length) for names in (_QUARTER_TURNS, _PAULI_GATES))
    names = [
        name
        for turn, pauli in zip(turns.tolist(), paulis.tolist(), strict=True)
        for name in (_QUARTER_TURNS[turn], _PAULI_GATES[pauli])
    ]
    spin = np.array([0.0, 0.0, 1.0])
    for name in names:
        spin = _bloch_matrix(name) @ spin
    return [*names, next(name for name in _RECOVERIES if _bloch_matrix(name)[2] @ spin > 0.5)]


def _joint_purpose(played: Sequence[Waveform]) -> Purpose | None:
    purposes = [waveform.purpose for waveform in played if waveform.purpose]
    stated = [each.goal.gates for each in purposes if isinstance(each.goal, GateGoal)]
    factors = [gates for gates in stated if gates is not None]
    if len(factors) < len(played) or len({each.spins for each in purposes}) != 1:
        return None
    shaped = next((each for each in purposes if each.shaped_for), purposes[0])
    return replace(shaped, goal=GateGoal(reduce(np.matmul, reversed(factors))))


def _waveform(gate_waveform: Callable[[str], Waveform], name: str) -> Waveform:
    if not callable(gate_waveform):
        raise InputError(
            f"gate_waveform: a {type(gate_waveform).__name__} is not a function from a gate's "
            "name to its waveform. Use spintoc.gate_set(setup)."
        )
    return as_waveform(gate_waveform(name), f"the waveform for {name}")


@cache
def _bloch_matrix(name: str) -> Floats:
    return np.round(su2.rotate(su2.from_matrix(as_gate(name)), np.eye(3)).T)
