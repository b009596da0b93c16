"""Random mixes of target and hardware, each beside looser requests and a symmetric twin.

A looser request is served by the stricter one's pulse, and a twin by its mirror image. So neither
may be refused, or come out more than 2 % and a sample longer, where the other is served.

    python benchmarks/mixes.py [COUNT [SEED]]
"""

from timing import timed  # isort: skip

import itertools
import statistics
import sys
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from replay import SIGMA, propagator
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import spintoc
from spintoc import sim

PAIRS = ["1H,13C", "1H,13C", "1H,19F", "1H,31P", "1H,15N", "13C,15N", "19F,13C"]
TRIPLES = ["1H,13C,31P", "1H,13C,15N"]
JOINT = {
    "CNOT": np.eye(4)[[0, 1, 3, 2]],
    "NOTC": np.eye(4)[[0, 3, 2, 1]],
    "CZ": np.diag([1.0, 1, 1, -1]),
}
AXES = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class Request:
    """What is asked. A gate is a rotation vector, a state a (start, end) pair, and None is any."""

    spins: tuple
    targets: tuple
    ball: float | None
    coils: tuple | None
    sample_rate: float
    infidelity: float
    joint: str | None = None
    rise_time: float = 0.0
    coupling: float = 0.0
    dc_pulses: int | None = None
    bits: int | None = None
    coil_error: float = 0.0
    amplitude_error: float = 0.0
    background: tuple = (0.0, 0.0, 0.0)

    @property
    def is_states(self):
        return not self.joint and any(np.ndim(each) == 2 for each in self.targets)

    def design(self):
        system = spintoc.SpinSystem(
            list(self.spins), self.coupling or None, residual_field=self.background
        )
        setup = sim.Setup(
            system,
            self.ball,
            sim.DriveChain(rise_time=self.rise_time),
            self.sample_rate,
            coil_limit=self.coils,
            coil_error=self.coil_error,
            dc_pulses=self.dc_pulses,
            bits=self.bits,
        )
        if self.joint:
            target = {"gates": JOINT[self.joint]}
        elif self.is_states:
            starts = [(0, 0, 1) if each is None else each[0] for each in self.targets]
            ends = ["any" if each is None else each[1] for each in self.targets]
            target = {"from_": starts, "to": ends}
        else:
            target = {"gates": [_gate(each) for each in self.targets]}
        return spintoc.design(
            setup=setup,
            amplitude_error=self.amplitude_error,
            max_infidelity=self.infidelity,
            **target,
        )

    def replayed(self, pulse):
        """Check the limits, and return the worst infidelity at the gains' corners, by SciPy."""
        field = pulse.waveform.field
        assert np.linalg.norm(field, axis=1).max(initial=0) <= (self.ball or np.inf)
        assert (abs(field) <= (self.coils or np.inf)).all()
        if self.dc_pulses:
            assert np.count_nonzero(field, axis=1).max() == 1
            starts = np.diff(field, axis=0, prepend=0).any(axis=1) & field.any(axis=1)
            assert starts.sum() <= self.dc_pulses
        if self.bits:
            step = np.maximum(self.coils or self.ball, 1e-30) / (2 ** (self.bits - 1) - 1)
            assert abs(field / step - np.round(field / step)).max() < 1e-6
        corners = 1 + self.coil_error * np.array([(0, 0, 0), *itertools.product((-1, 1), repeat=3)])
        common = 1 + self.amplitude_error * np.linspace(-1, 1, 5)
        gains = np.unique(np.multiply.outer(common, corners).reshape(-1, 3), axis=0)
        return max(self._infidelity(propagator(pulse, gain)) for gain in gains)

    def _infidelity(self, reached):
        if self.joint:
            return 1 - abs(np.vdot(JOINT[self.joint], reached) / 4) ** 2
        if self.is_states:
            starts = [AXES[2] if each is None else each[0] for each in self.targets]
            start = reduce(np.kron, map(_projector, starts))
            ends = [np.eye(2) if each is None else _projector(each[1]) for each in self.targets]
            return 1 - np.vdot(reduce(np.kron, ends), reached @ start @ reached.conj().T).real
        # Any Pauli matrix may act on a spin that is left open.
        allowed = [
            [np.eye(2), *SIGMA] if each is None else [expm(-0.5j * np.tensordot(each, SIGMA, 1))]
            for each in self.targets
        ]
        gates = (reduce(np.kron, factors) for factors in itertools.product(*allowed))
        return 1 - sum(abs(np.vdot(gate, reached) / len(gate)) ** 2 for gate in gates)


def _projector(direction):
    return (np.eye(2) + np.tensordot(direction, SIGMA, 1)) / 2


def _gate(vector):
    if vector is None:
        return "any"
    angle = float(np.linalg.norm(vector))
    return spintoc.rotation(tuple(vector), angle) if angle else "I"


def random_targets(rng, count):
    """Return gates or states, about the coils' axes or about any, with a spin sometimes open."""
    kind = rng.choice(["named", "random", "states"], p=[0.5, 0.25, 0.25])
    while True:
        if kind == "named":
            angles = rng.choice([0, np.pi / 2, np.pi, np.pi / 4], count, p=[0.35, 0.35, 0.2, 0.1])
            targets = list(AXES[rng.integers(6, size=count)] * angles[:, None])
        elif kind == "random":
            targets = list(Rotation.from_quat(rng.normal(size=(count, 4))).as_rotvec())
        else:
            targets = [np.array([AXES[2], AXES[rng.integers(6)]]) for _ in range(count)]
        if rng.uniform() < (0.3 if count > 2 else 0.05):
            targets[rng.integers(count)] = None
        moves = [np.ptp(t, axis=0) if kind == "states" else t for t in targets if t is not None]
        if np.any(moves):
            return tuple(targets)


def random_request(rng):
    """Return a target on a bench with a shape of limit and one or two other imperfections."""
    spins = tuple(rng.choice(TRIPLES if rng.uniform() < 0.15 else PAIRS).split(","))
    field = float(rng.choice([100e-6, 200e-6, 500e-6]))
    shapes = [None, None, (1, 1, 1), (1, 1, 0), (1, 0, 1), (1, 1, 0.3), (1, 0.6, 0.8)]
    shape = shapes[rng.integers(len(shapes))]
    request = Request(
        spins,
        random_targets(rng, len(spins)),
        ball=None if shape else field,
        coils=tuple(field * np.array(shape)) if shape else None,
        sample_rate=float(rng.choice([1e6, 2e6, 1e7])),
        infidelity=float(rng.choice([1e-7, 1e-6, 1e-5, 1e-4, 5e-4])),
    )
    bearable = float(rng.choice([1e-4, 3e-4]))  # with gain errors
    imperfections = [
        {},
        {"rise_time": float(rng.choice([2e-6, 5e-6, 20e-6]))},
        {"rise_time": 5e-6},
        {"coupling": float(rng.choice([20.0, 140.0, 221.9]))} if len(spins) == 2 else {},
        {"dc_pulses": int(3 * len(spins) + rng.integers(3))},
        {"sample_rate": float(rng.choice([50e3, 100e3, 250e3]))},
        {"bits": int(rng.choice([8, 10, 12]))},
        {"amplitude_error": float(rng.choice([0.005, 0.02])), "infidelity": bearable},
        {"coil_error": float(rng.choice([0.003, 0.01])), "infidelity": bearable},
        {"background": tuple(field * 0.1 * AXES[rng.integers(6)])},
    ]
    chosen = rng.choice(len(imperfections), 1 + (rng.uniform() < 0.35), replace=False)
    for index in chosen:
        request = replace(request, **imperfections[index])
    if request.coupling and not request.dc_pulses and len(chosen) == 1 and rng.uniform() < 0.4:
        joint = str(rng.choice(["CNOT", "CZ"]))
        request = replace(request, joint=joint, coupling=221.9, sample_rate=1e6)
    if request.coupling and request.dc_pulses:
        request = replace(request, dc_pulses=14, infidelity=max(request.infidelity, 1e-5))
    return request


def less_exact(rng, request):
    """Return the request with a higher infidelity."""
    factor = float(rng.choice([2, 3, 10, 100]))
    return replace(request, infidelity=min(factor * request.infidelity, 1e-2))


def better_bench(rng, request):
    """Return the request on hardware that can play all that the first one can."""
    options = [{"sample_rate": 2 * request.sample_rate}]
    if request.dc_pulses:
        options += 2 * [{"dc_pulses": request.dc_pulses + 1}]
    if request.coil_error or request.amplitude_error:
        halved = {key: getattr(request, key) / 2 for key in ("coil_error", "amplitude_error")}
        options += 2 * [halved]
    if request.bits:
        options += 2 * [{"bits": None}]
    elif request.coils:
        strongest = max(request.coils)
        options += [{"coils": tuple(limit + 0.1 * strongest for limit in request.coils)}]
    else:
        options += [{"ball": 1.05 * request.ball}]
    return replace(request, **options[rng.integers(len(options))])


def twin(rng, request):
    """Return the request with the spins reordered, the axes cycled, or run backwards."""
    kinds = ["reorder", "cycle"] + ["reverse"] * (not request.rise_time)
    kind = "reorder" if request.joint else rng.choice(kinds)
    if kind == "reorder":
        joint = "NOTC" if request.joint == "CNOT" else request.joint
        return replace(
            request, spins=request.spins[::-1], targets=request.targets[::-1], joint=joint
        )
    if kind == "cycle":
        return replace(
            request,
            targets=tuple(t if t is None else np.roll(t, 1, axis=-1) for t in request.targets),
            coils=request.coils and tuple(np.roll(request.coils, 1)),
            background=tuple(np.roll(request.background, 1)),
        )
    return replace(
        request,
        targets=tuple(map(_undone, request.targets)),
        background=tuple(-np.array(request.background)),
    )


def _undone(target):
    if target is None:
        return None
    return target[::-1] if np.ndim(target) == 2 else -target


def family(seed, index):
    """Return one mix, and the three requests that it is compared with."""
    rng = np.random.default_rng([seed, index])
    request = random_request(rng)
    relatives = {kind.__name__: kind(rng, request) for kind in (less_exact, better_bench, twin)}
    return request, relatives


def served(request):
    """Return the seconds that a design took and its length, which is infinite if refused."""

    def attempt():
        try:
            return request.design()
        except spintoc.SpintocError:
            return None

    seconds, pulse = timed(attempt)
    if pulse is None:
        return seconds, np.inf
    assert request.replayed(pulse) <= request.infidelity, request
    return seconds, pulse.waveform.duration


def is_worse(length, other, request):
    """Say whether a length is more than 2 % and a sample beyond another."""
    return length > 1.02 * other + 1.000001 / request.sample_rate


def out_of_line(request, relatives):
    """Return the seconds and length of a request, and the lengths of its relatives that offend."""
    seconds, length = served(request)
    others = {kind: served(relative)[1] for kind, relative in relatives.items()}
    faults = {
        kind: other
        for kind, other in others.items()
        if is_worse(other, length, request) or (kind == "twin" and is_worse(length, other, request))
    }
    return seconds, length, faults


def main(count=100, seed=0):
    spintoc.design("1H,13C", None, 5e-4, from_="z,z", to="x,y", rise_time=1e-6)
    results = []
    for index in range(count):
        request, relatives = family(seed, index)
        results.append(out_of_line(request, relatives))
        _, length, faults = results[-1]
        if faults or length == np.inf:
            print(f"Mix {index}: {length:.6g} s, beside {faults}; {request}", flush=True)
    times, lengths, faults = zip(*results, strict=True)
    print(f"{count} mixes, of which {np.isinf(lengths).sum()} are refused.")
    print(f"{sum(map(len, faults))} of {3 * count} relatives are out of line.")
    print(f"Median time {statistics.median(times):.2f} s; slowest {max(times):.1f} s.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
