"""The paper's numbers beside ours. Whether each agrees is computed, within a stated margin."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spintoc.algebra import su2
from spintoc.algebra.gates import as_gate
from spintoc.optimal.certificate import certify
from spintoc.optimal.integers import solve_one_spin
from spintoc.paper.experiments import Experiments
from spintoc.sim.preparation import prepare
from spintoc.sim.simulation import simulate
from spintoc.spins.operators import paulis


class Claim(NamedTuple):
    """One row of the table."""

    quantity: str
    paper: str
    ours: str
    agrees: bool
    why: str


def claims(results: Experiments) -> list[Claim]:
    """Return the table: theory first, then the experiment, for which ours are simulated."""
    return [*_optimal_times(), *_formulas(results), *_experiment(results)]


def markdown(table: list[Claim]) -> str:
    """Write the table in Markdown."""
    rows = [("Quantity", "Paper", "Ours", "Agrees", "Why"), ("---",) * 5]
    rows += [(c.quantity, c.paper, c.ours, "yes" if c.agrees else "no", c.why) for c in table]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _optimal_times() -> Iterator[Claim]:
    for ratio, degrees, why in (
        (0.2514, 180, "The closed form is the optimum"),
        (0.4048, 90, "The closed form is the optimum"),
        (0.5, 180, "The appendix's case"),
        (0.9413, 90, "The paper claims it only near its ratio; here it is below the lower bound"),
    ):
        found = solve_one_spin(ratio, f"y{degrees}", phase="su4")
        theirs = math.pi * math.sqrt(((degrees / 360) ** 2 + degrees / 180) / (1 - ratio))
        proof = "proven" if certify(found).optimal else "not proven"
        quantity = f"Least time, {degrees}° at ratio {ratio}"
        same = math.isclose(found.time, theirs, rel_tol=1e-9)
        yield Claim(quantity, f"{theirs:.6f}", f"{found.time:.6f}, {proof}", same, why)
    only_there = "The paper's integers hold for its example, not at every angle"
    for ratio, degrees, integers, why in (
        (0.2514, 180, (1, 1, 1, 1), "The exhaustive search repeats the hand proof"),
        (3.9777, 180, (-1, 1, 1, 1), "Likewise"),
        (3.9777, 270, (-1, 1, 1, 1), only_there),
    ):
        ours = solve_one_spin(ratio, f"y{degrees}", phase="su4").integers
        quantity = f"(s, m, l, k), {degrees}° at ratio {ratio}"
        yield Claim(quantity, str(integers), str(ours), ours == integers, why)
    fixed, free = (solve_one_spin(3.9777, "y90", phase=phase).time for phase in ("su4", "free"))
    quantity, same = "Least time, 90° on 13C beside 1H", math.isclose(fixed, free, rel_tol=1e-9)
    why = "The paper fixes the global phase, which no experiment sees"
    yield Claim(quantity, f"{fixed:.6f} (by its method)", f"{free:.6f}", same, why)


def _formulas(results: Experiments) -> Iterator[Claim]:
    g = solve_one_spin(0.2514, "y180")
    turned = 1.54 * (np.arange(4000) + 0.5) * g.time / 4000
    cos = np.cos(turned)
    printed = np.column_stack([1.98 * np.sin(turned), 0.18 - 1.68 * cos, -0.28 - 1.04 * cos])
    steps = su2.exp(np.array([[1.0], [g.ratio]]) * (-printed / 2 * g.time / 4000)[:, None])
    target = su2.from_matrix([as_gate("y180"), as_gate("I")])
    overlap = math.sqrt(1 - su2.product_infidelity(su2.ordered_product(steps), target))
    why = "Above 0.999, with the fields printed to two decimals"
    yield Claim("The printed fields give y180", "overlap 1", f"{overlap:.4f}", overlap > 0.999, why)

    nearby = (replace(g, ratio=g.ratio + d).quaternions(g.time)[1] for d in (1e-6, -1e-6))
    slope = float(np.linalg.norm(np.subtract(*nearby))) / 2e-6
    same = math.isclose(slope, g.time, rel_tol=0.01)
    why = "Its formula treats non-commuting terms as commuting; as an upper bound it holds"
    yield Claim("Size of dU2/d(ratio)", f"{g.time:.3f}", f"{slope:.3f}", same, why)

    system, waveform = results.setup.system, results.composite
    first = waveform.field[: np.flatnonzero((waveform.field != waveform.field[0]).any(axis=1))[0]]
    tau = system.gammas[0] * float(np.linalg.norm(first.sum(axis=0))) / 2 * waveform.step / math.pi
    why = "With its Hamiltonian, its tau would turn the spin by twice the angle"
    yield Claim("Composite tau, in θ/(γ u)", "0.5", f"{tau:.3f}", abs(tau - 0.5) < 0.01, why)

    sigma, state = paulis(2), prepare(system, "adiabatic")
    thermal = np.einsum("ijk,kj->i", sigma[:, 2], prepare(system, "sudden")).real
    single = np.trace(state @ sigma[0, 2]).real / thermal.sum()
    double = -np.trace(state @ sigma[0, 0] @ sigma[1, 0]).real / (thermal[0] - thermal[1])
    weight = float(double / single)
    why = "Following each level's population gives the two terms equal weight"
    quantity = "Adiabatic state: two-spin over one-spin coefficient"
    yield Claim(quantity, "0.5", f"{weight:.3f}", abs(weight - 0.5) < 0.01, why)


def _experiment(results: Experiments) -> Iterator[Claim]:
    degrees, optimal, composite = results.durations
    most, least = (100 * (1 - optimal / composite)[degrees == d][0] for d in (90, 180))
    ours, within = f"{least:.1f} % at 180°, {most:.1f} % at 90°", bool(70 <= least <= most <= 80)
    why = "More is saved at smaller angles"
    yield Claim("Time saved over the composite pulse", "70-80 %", ours, within, why)

    setup, alone, pulse = results.setup, results.budget.alone, results.pulses["pulse_1H_180"]
    system, chain = setup.system.changed(relaxation_time=None), setup.chain.changed(inhomogeneity=0)
    both = simulate(pulse.waveform, replace(setup, system=system, chain=chain), pulse.gates)
    decay = results.decays["time-optimal"]
    why = "At the inferred 500 µT; the paper's is per Clifford gate"
    yield _error("π pulse, rise time and coupling", 0.01, both.infidelity, why)
    why = "Benchmarked, with the rise time as the only distortion"
    yield _error("Error per Clifford gate", 0.01, decay.gate_error, why)
    yield _error("Error from coupling", 5e-4, alone["coupling"], "At the inferred 500 µT")
    why = "Ours is for both spins; one spin's gate error is a third of it"
    yield _error("Error from decoherence", 1e-5, alone["decoherence"], why)
    why = "We take 0.2 % as a standard deviation; as a half range it would give a third"
    yield _error("Error from 0.2 % inhomogeneity", 1e-5, alone["inhomogeneity"], why)
    why = "The pulse loses less than the paper says"
    yield _error("Error from 1 % in the ratio", 1e-5, alone["ratio error"], why)
    why = "Ours are simulated as perfect, which leaves only the recovery gate and scatter"
    yield _error("Preparation and read-out error", 0.05, decay.spam_error, why)

    shortest, usual = (found.share_above() for found in results.robustness.values())
    quantity = "Amplitude errors with fidelity 0.99"
    ours = f"{shortest:.1%} against {usual:.1%}, simulated"
    why = "Shares of the cube of errors up to 10 % on each axis"
    yield Claim(quantity, "more for time-optimal", ours, shortest > usual, why)


def _error(quantity: str, theirs: float, ours: float, why: str) -> Claim:
    """Two errors agree if they are within a factor of two."""
    return Claim(quantity, f"{theirs:g}", f"{ours:.2g}, simulated", 0.5 <= ours / theirs <= 2, why)
