"""What no pulse can beat on a problem: the best of the bounds that apply (docs/bounds.md)."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.goals.speed_limit import error_spread
from spintoc.goals.unitary import UnitaryGoal
from spintoc.optimal.certificate import RefinedArgument
from spintoc.pulses.problem import Problem
from spintoc.spins.operators import free_hamiltonian, paulis

_USUAL_GAP = 2e-3  # of a pulse's length; so far below it, one trial mostly proves a tight bound
_ROUNDING = 1e-12  # allowed for in passing angles and times to and from reduced units


class Bound(NamedTuple):
    """Seconds below which no drive meets the infidelity, and what proves it."""

    seconds: float
    argument: RefinedArgument


def quick_bound(problem: Problem) -> Bound:
    """Return the best bound that needs no pulse, and takes only milliseconds."""
    if problem.goal.is_local:
        return Bound(_by_pair(problem), "pair bound")
    # The coupling goes on working during the ring-down.
    seconds = problem.coupling_time(problem.max_infidelity) - problem.setup.ring_down
    bound = Bound(max(seconds, 0.0), "speed limit")
    if isinstance(problem.goal, UnitaryGoal) and _is_coupled_pair(problem):
        return _better(bound, _by_turning(problem), "turning bound")
    return bound


def tightened(problem: Problem, bound: Bound, length: float, gap: float | None = None) -> Bound:
    """Raise a bound towards the `length` in seconds of a pulse that was found.

    Given a `gap`, every argument is tried until only that share of the length is unproven.
    Without one, only those are tried that cost little beside the search for such a pulse.
    """
    from threadpoolctl import threadpool_limits

    if not _count_gates(problem):
        return bound
    use_bandwidth = gap is not None or _bandwidth_pays(problem)
    gap = gap or _USUAL_GAP
    enough = length * (1 - 0.99 * gap)
    if _is_coupled_pair(problem):
        bound = _with_decoupling(problem, bound, enough)
        # Very short pulses suffer too little from the coupling; it needs a start beyond those.
        use_bandwidth |= bound.seconds < problem.ideal.seconds / 2
    if bound.seconds < enough and use_bandwidth:
        with threadpool_limits(1):  # or the result would depend on the number of cores
            seconds = _by_bandwidth(problem, bound.seconds, length, gap)
        if seconds > bound.seconds:
            bound = _better(bound, seconds, "bandwidth bound")
            bound = _with_decoupling(problem, bound, enough) if _is_coupled_pair(problem) else bound
    return bound


def is_usually_tight(problem: Problem) -> bool:
    """Say whether the bandwidth bound is used, and has been seen within 0.5 % of such pulses."""
    is_plain = problem.setup.is_ideal and problem.setup.limits.is_ball and not problem.needs_detour
    return is_plain and _count_gates(problem) > 2


def _bandwidth_pays(problem: Problem) -> bool:
    """Say whether it knows more than the pair bound, and adds under a fifth to the search."""
    setup = problem.setup
    if setup.uncertainty or setup.chain.inhomogeneity or is_usually_tight(problem):
        return True
    # A tight bound takes one trial. A loose one takes ten, which only a long search hides.
    return _count_gates(problem) > 2 and bool(problem.needs_detour or setup.dc_pulses)


def _count_gates(problem: Problem) -> int:
    """Return how many species have a gate of their own: none for states or a joint gate."""
    aims = problem.species_aims.values()
    return 0 if any(aim.free.any() for aim in aims) else len(aims)


def _better(bound: Bound, seconds: float, argument: RefinedArgument) -> Bound:
    seconds = float(seconds) * (1 - _ROUNDING)
    return Bound(seconds, argument) if seconds > bound.seconds else bound


def _by_pair(problem: Problem) -> float:
    """Return the least time to near the aims of the slowest pair of species.

    The ideal optimum is not such a bound: a pulse may miss by the infidelity allowed, and the
    drift moves it further. The result never exceeds it, so no longer pulse's drift matters.
    """
    seconds = problem.ideal.seconds
    gain, infidelity = _weakest_case(problem)
    angle = math.asin(math.sqrt(infidelity))
    angle += _drift_speed(problem) * (seconds / gain + problem.setup.ring_down)
    miss = _miss(angle)
    return problem.ideal.bound(miss) / gain if seconds and miss < math.inf else 0.0


def _by_bandwidth(problem: Problem, known: float, length: float, gap: float) -> float:
    from spintoc.optimal.bandwidth import Wanted, bandwidth_bound

    setup, chain, aims = problem.setup, problem.setup.chain, problem.species_aims
    # The gates must be met at these factors on the field, and so at as many ratios.
    scales, shares = chain.ensemble()
    scales, shares = scales[shares > 0.1], shares[shares > 0.1]
    worst = math.asin(math.sqrt(min(problem.max_infidelity / shares.min(), 1.0)))
    typical = math.sqrt(problem.max_infidelity) * worst / math.sin(worst)
    if setup.uncertainty.ranges.any():
        gains = [(1 + s * setup.amplitude_error) * (1 + s * setup.coil_error) for s in (-1, 0, 1)]
        scales = np.kron(scales, gains)
        shares = np.kron(shares, [0.25, 0.5, 0.25])
    normal = None
    if not setup.limits.each.all():
        normal = np.cross(*np.delete(chain.mixing.T, setup.limits.each.argmin(), axis=0))
        normal /= np.linalg.norm(normal)
    gammas = np.array([spin.gamma for spin in aims])
    wanted = Wanted(
        ratios=np.outer(gammas / abs(gammas).max(), scales),
        gates=np.array([aim.gate for aim in aims.values()]),
        weights=np.outer([aim.weight for aim in aims.values()], shares),
        normal=normal,
    )
    rate = float(abs(gammas).max()) * setup.strongest * chain.largest_gain() / 2
    drift = _drift_speed(problem)

    def miss(time: float) -> float:
        moved = drift * (time / rate + setup.ring_down) + _ROUNDING * (1 + time)
        return _miss(worst + moved) * (typical + moved) / (worst + moved)

    return bandwidth_bound(wanted, miss, known * rate, length * rate, gap) / rate


def _with_decoupling(problem: Problem, bound: Bound, enough: float) -> Bound:
    from spintoc.optimal.decoupling import Decoupling, decoupling_bound

    infidelity = _weakest_case(problem)[1]
    gates = [aim.gate for aim in problem.species_aims.values()]
    if len(gates) == 2:
        apart = float(su2.angle(su2.multiply(su2.inverse(gates[0]), gates[1])))
        ranges = [(angle, angle) for angle in sorted([apart, math.pi - apart], reverse=True)]
    else:  # the other spin may do anything, and comes nearly as close to some gate
        ranges = [(0.0, math.pi)]
        infidelity += infidelity**2
    if infidelity >= 0.25 or bound.seconds >= enough:
        return bound
    speed, ring_down = _parting_speed(problem) / 2, problem.setup.ring_down
    coupling = math.pi * abs(float(problem.sample.couplings[0, 1])) / speed
    # A pulse of no samples has no ring-down, so a bound of zero excludes nothing.
    start = (bound.seconds + ring_down) * speed if bound.seconds else 0.0
    time = math.inf
    for angles in ranges:
        case = Decoupling(coupling, error_spread(infidelity) + _ROUNDING, angles)
        time = min(time, decoupling_bound(case, start, min(time, (enough + ring_down) * speed)))
    return _better(bound, time / speed - ring_down, "decoupling bound")


def _by_turning(problem: Problem) -> float:
    """Return the bound for a CNOT: a half turn about one axis, controlled along another."""
    first, second = paulis(2)
    cnots = (
        (np.eye(4) + s * first[a] + t * second[b] - s * t * first[a] @ second[b]) / 2
        for a, b in itertools.permutations(range(3), 2)
        for s, t in itertools.product((1, -1), repeat=2)
    )
    nearest = min(float(problem.goal.infidelity(cnot[None])[0]) for cnot in cnots)
    angle = math.asin(math.sqrt(_weakest_case(problem)[1]))
    angle += math.asin(math.sqrt(min(nearest + 1e-15, 1.0)))
    if angle >= math.pi / 6:  # an infidelity of 1/4
        return 0.0
    from spintoc.optimal.cnot_turns import cnot_bound

    rate = math.pi * abs(float(problem.sample.couplings[0, 1]))
    time = cnot_bound(_parting_speed(problem) / rate, error_spread(math.sin(angle) ** 2))
    return time / rate - problem.setup.ring_down


def _is_coupled_pair(problem: Problem) -> bool:
    sample = problem.sample
    return sample.spin_numbers == (0.5, 0.5) and bool(sample.pairs and np.ptp(sample.gammas))


def _weakest_case(problem: Problem) -> tuple[float, float]:
    """Return a bound on the field per unit of drive, and an infidelity that is met there."""
    setup = problem.setup
    gain = (1 - setup.amplitude_error) * (1 - setup.coil_error) * setup.chain.largest_gain()
    # Half of the sample sees no more than the nominal field, and somewhere in that half the
    # infidelity is at most twice its mean.
    return gain, min(problem.max_infidelity * (2 if setup.chain.inhomogeneity else 1), 1.0)


def _parting_speed(problem: Problem) -> float:
    """Bound how fast the field turns one of two spins against the other, in rad/s."""
    sample = problem.sample
    field = problem.setup.strongest * _weakest_case(problem)[0]
    return float(np.ptp(sample.gammas) * (field + np.linalg.norm(sample.residual_field)))


def _miss(angle: float) -> float:
    """Bound sqrt(sum of weight * quaternion angle^2) over the spins, from arcsin sqrt(infidelity).

    Beyond 1 rad there is none: a spin above 1/2 then has side lobes that are faithful enough.
    """
    return math.sqrt(-math.log1p(-(math.sin(angle) ** 2))) if angle <= 1 else math.inf


def _drift_speed(problem: Problem) -> float:
    """Bound how fast couplings and the residual field move arcsin sqrt(infidelity), in rad/s."""
    sample = problem.sample
    if sample.pairs and sample.dimension <= 32:
        return problem.goal.drift_speed(np.linalg.eigvalsh(free_hamiltonian(sample)))
    j = np.array(sample.spin_numbers)  # no eigenvalue of I.S exceeds i (s + 1) in size
    coupling = math.tau * float(j @ np.triu(abs(sample.couplings)) @ (j + 1))
    return coupling + float(abs(sample.gammas) @ j * np.linalg.norm(sample.residual_field))
