"""Spins above 1/2, and groups of equivalent spins."""

from math import comb

import numpy as np
import pytest
import qutip
from oracles import GAMMA, infidelity, kron, open_system
from scipy import constants
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from spintoc import InputError, Spin, SpinSystem, Waveform, design, gate_set, lab, sequence, sim
from spintoc.evolution import piecewise
from spintoc.evolution.infidelity import infidelities
from spintoc.evolution.playback import constant_runs
from spintoc.goals.parsing import gate_goal, state_goal
from spintoc.spins.hamiltonian import Hamiltonian


def bench(system, **chain):
    return sim.Setup(system, 5e-4, sim.DriveChain(**chain))


def oracle(system):
    pairs = {(i, j): system.couplings[i, j] for i in range(len(system)) for j in range(i)}
    return open_system(system.gammas, system.spin_numbers, pairs, system.relaxation_time)


def played(system, waveform):
    _, drift, drive, _ = oracle(system)
    total = np.eye(len(drift))
    for field in waveform.field + system.residual_field:
        total = expm(-1j * waveform.step * (drift + np.tensordot(field, drive, 1))) @ total
    return total


@pytest.fixture
def pulse(rng):
    return Waveform(rng.normal(size=(6, 3)) * 3e-4, 1e5)


@pytest.mark.parametrize(("count", "other"), [(9, "31P"), (12, "29Si"), (4, "14N"), (1, "2H")])
def test_lines_against_their_closed_forms(count, other):
    """Levels F - 1 and F of spins I and S lie J F apart, and the strength is Lande's."""
    system = SpinSystem([f"{count} x 1H", other], 10.0)
    first, second, s = *system.gammas[[0, -1]], system.spin_numbers[-1]
    expected = {}
    for k in range(count // 2 + 1):
        i, copies = count / 2 - k, comb(count, k) - (comb(count, k - 1) if k else 0)
        for f in np.arange(abs(i - s) + 1, i + s + 0.5):
            strength = ((i + s + 1) ** 2 - f**2) * (f**2 - (i - s) ** 2) / (12 * f)
            expected[10 * f] = expected.get(10 * f, 0) + copies * strength
    total = 2**count * (2 * s + 1) * (count * first**2 / 4 + second**2 * s * (s + 1) / 3)
    table = [(f, 2 * (first - second) ** 2 * a / total) for f, a in sorted(expected.items())]
    np.testing.assert_allclose(sim.spectrum(bench(system), duration=0.1).lines, table, rtol=1e-9)


@pytest.mark.slow
def test_blocks_against_the_full_calculation_on_six_spins(pulse):
    pairs = {("H", "C"): 140, ("H", "F"): 9, ("F", "C"): -230, ("H", "H"): -12}
    system = SpinSystem(
        {"H": "3 x 1H", "F": "2 x 19F", "C": "13C"},
        pairs,
        residual_field=[3e-7, -2e-7, 1e-7],
        relaxation_time=[0.02, 0.03, 0.05],
    )
    assert system.blocks().widths == [24, 8, 12, 4]
    found = sim.simulate(pulse, bench(system))
    np.testing.assert_allclose(found.unitary, played(system, pulse), atol=1e-7)

    _, drift, drive, jumps = oracle(system)
    drift = drift + np.tensordot(system.residual_field, drive, 1)
    options = {"normalize_output": False, "atol": 1e-11, "rtol": 1e-9}
    state = qutip.Qobj(drive[2] / np.trace(drive[2] @ drive[2]) * 1e9)
    jumps = [jump.to("csr") for jump in jumps]
    for field in pulse.field:
        h = qutip.Qobj(drift + np.tensordot(field, drive, 1)).to("csr")
        state = qutip.mesolve(h, state, [0, pulse.step], jumps, options=options).final_state
    ours = sim.spectrum(bench(system), pulse, detect="y", duration=0.004)
    seen = [qutip.Qobj(drive[1] / 1e9)]
    h = qutip.Qobj(drift).to("csr")
    theirs = qutip.mesolve(h, state, ours.time, jumps, e_ops=seen, options=options).expect[0]
    np.testing.assert_allclose(ours.signal, theirs.real, atol=2e-6)


@pytest.mark.parametrize("spins", ["2 x 2H, 1H", "3 x 1H, 13C", "11B, 1H"])
def test_relaxation_and_infidelity_against_qutip(spins, pulse):
    system = SpinSystem(spins, 300.0, relaxation_time=[3e-4, 5e-4])
    each, drift, drive, jumps = oracle(system)
    state = qutip.rand_dm(len(drift), seed=2)
    ours = sim.evolve(system, pulse, state)
    decay = sum(qutip.lindblad_dissipator(jump.to("csr")) for jump in jumps)
    for field in pulse.field:
        moving = qutip.liouvillian(qutip.Qobj(drift + np.tensordot(field, drive, 1)).to("csr"))
        flat = expm_multiply(
            pulse.step * (moving + decay).to("csr").data_as(), state.full().ravel("F")
        )
        state = qutip.Qobj(flat.reshape(state.shape, order="F"))
    np.testing.assert_allclose(ours, state.full(), atol=1e-8)

    # The score lets relaxation follow the pulse.
    relax = (pulse.duration * decay).expm(dtype="dense")
    unitary, first = qutip.Qobj(played(system, pulse)), each[:-1].sum(axis=0)
    target = qutip.Qobj(expm(-0.5j * np.pi * (first[1] + each[-1, 0])))
    fidelity = qutip.process_fidelity(relax * qutip.to_super(unitary), target)
    assert 1 - sim.simulate(pulse, bench(system), "y90,x90").infidelity == pytest.approx(fidelity)
    start, end = (qutip.Qobj(-s).groundstate()[1] for s in (each[:, 2].sum(0), each[:, 0].sum(0)))
    found = sim.simulate(pulse, bench(system), state_goal(system, "z,z", "x,x")).infidelity
    assert 1 - found == pytest.approx(qutip.expect(relax((unitary * start).proj()), end))


@pytest.mark.parametrize("coupling", [None, 1e-12])
def test_every_goal_knows_the_spins_dimension(coupling, pulse):
    system = SpinSystem("2 x 14N, 1H", coupling)
    angles = np.tensordot(pulse.field[0] * pulse.step, qutip.jmat(1), 1)
    small = Waveform(pulse.field[:1], pulse.sample_rate)
    turn = (1j * system.gammas[0] * angles).expm().full()
    reached = played(system, small)
    area = np.linalg.norm(pulse.field[0]) * pulse.step
    for goal, expected in [
        (gate_goal(system, "I,I"), infidelity(reached, np.eye(18))),
        (gate_goal(system, "I,any"), infidelity(kron([turn, turn]), np.eye(9))),
        (gate_goal(system, "any,I"), np.sin(system.gammas[2] * area / 2) ** 2),
        (gate_goal(system, reached), 0),
        (state_goal(system, "z,any", "z,any"), 1 - abs(turn[0, 0]) ** 4),
    ]:
        assert infidelities(system, small, goal)[0] == pytest.approx(expected, abs=1e-12)
        left, right, free = goal.residual(system.spin_numbers)
        error = left.conj().T @ reached @ right
        along = np.array([np.vdot(each, error) for each in free])
        assert np.sum(abs(error) ** 2) - np.sum(abs(along) ** 2) == pytest.approx(
            expected, abs=1e-12
        )
    weights = [aim.weight for aim in gate_goal(system, "I,I").aims_for(system.spin_numbers)]
    assert weights == pytest.approx([8 / 3, 8 / 3, 1])


@pytest.mark.parametrize("tolerance", [1e-7, 1e-11])
def test_the_turning_frames_keep_their_tolerance(tolerance, rng, monkeypatch):
    monkeypatch.setattr(piecewise, "_ALWAYS_EXACT_COST", 0)
    monkeypatch.setattr(piecewise, "_MAGNUS_START_COST", 0)
    pairs = {(0, 1): 200, (0, 2): -90, (1, 2): 30, (0, 0): 15}
    system = SpinSystem("3 x 1H, 2H, 13C", pairs, residual_field=[1e-6, 0, 2e-6])
    waveform, model = (
        Waveform(np.cumsum(rng.normal(size=(60, 3)), axis=0) * 7e-5, 1.5e6),
        Hamiltonian.of(system),
    )
    monkeypatch.setattr(piecewise._Integrator, "_exact_costs", lambda self: np.full((2, 61), 1e9))
    ours = piecewise.unitaries(model, constant_runs(waveform), np.ones(1), tolerance=tolerance)
    error = np.linalg.norm(model.blocks.expanded(ours[0]) - played(system, waveform), 2)
    assert error < tolerance


@pytest.mark.parametrize("spins", ["1H,11B", "2 x 1H,14N"])
def test_the_coupling_that_a_pulse_bears_counts_every_level(spins):
    pulse = design(spins, "y180,I", 5e-4, sample_rate=1e6)
    reached = [played(SpinSystem(spins, j), pulse.waveform) for j in (0, pulse.max_coupling)]
    assert 6e-4 < infidelity(*reached) < 1e-3


def test_the_thermal_state_of_a_quadrupolar_spin():
    system = SpinSystem("1H,23Na", 50.0)
    each, _, drive, _ = oracle(system)
    boltzmann = expm(-constants.hbar * 1.3 * drive[2] / (constants.k * 298))
    state = sim.prepare(system)
    np.testing.assert_allclose(state, boltzmann / boltzmann.trace(), atol=1e-11)
    expected = np.trace(state @ each[:, 2], axis1=1, axis2=2).real / [0.5, 1.5]
    np.testing.assert_allclose(sim.read_polarisations(system, state), expected, rtol=1e-6)


@pytest.mark.slow
def test_benchmarking_a_large_group_finds_its_relaxation():
    setup = bench(SpinSystem("9 x 1H, 31P", 1e-3, relaxation_time=0.05))
    shortest = gate_set(setup)

    def padded(name):
        return sequence(shortest(name), 2e-4 - shortest(name).duration)

    decay = sim.randomized_benchmarking(setup, padded, lengths=[0, 4, 16], sequences=2)
    assert decay.gate_error == pytest.approx(-np.expm1(-0.008) / 2, rel=1e-3)


def test_a_sweep_on_a_large_group_is_two_cosines():
    system, fields = SpinSystem("12 x 1H, 13C", 5.0, relaxation_time=3), np.linspace(0, 2e-2, 7)
    found = sim.dc_sweep(bench(system), "x", fields, 1e-6, transfer="sudden").signal
    h, c = (GAMMA[name] * np.cos(GAMMA[name] * fields * 1e-6) for name in ("1H", "13C"))
    np.testing.assert_allclose(found / found[0], abs(h - c) / (h - c)[0], atol=1e-4)


def test_equivalent_spins_are_found_and_limits_go_by_the_largest_block():
    assert SpinSystem(["1H"] * 12 + ["29Si"], 6.6).blocks().largest == 26
    assert SpinSystem.preset("pyridine").blocks().largest == 64  # alike, but not equivalent
    assert len(SpinSystem("9x1H,31P")) == len(SpinSystem("9 × H, P")) == 10
    with pytest.raises(InputError, match="largest block of total spin has 512 levels"):
        SpinSystem(["1H"] * 9, {(k, k + 1): 5.0 + k for k in range(8)})
    with pytest.raises(InputError, match="1,024 rows"):
        sim.prepare(SpinSystem.preset("trimethyl phosphate"))
    with pytest.raises(InputError, match="spins of 1/2"):
        sim.simulate(Waveform([[0, 0, 0]], 1e6), bench(SpinSystem("1H,2H", 43.0)), "CNOT")


def test_files_keep_groups_and_spin_numbers(tmp_path):
    path = tmp_path / "lab.toml"
    path.write_text(
        'format = 1\nmax_field = "500 uT"\n[sample]\nrelaxation_time = ["2 s", "1 s"]\n'
        'spins = { H = "4 x 1H", G = "Ga=13.02MHz/T spin 3/2" }\ncouplings = { H-G = "52 Hz" }\n'
    )
    setup = lab.load_setup(path)
    assert setup.system.spin_numbers == (0.5,) * 4 + (1.5,)
    assert setup.system.pairs == {("H", "G"): 52.0}
    pulse = design(setup.system.spins, "I,x90", "500uT")
    lab.save_design(tmp_path / "pulse.json", pulse)
    assert lab.load_design(tmp_path / "pulse.json").spins == setup.system.spins
    lab.write_waveform(tmp_path / "pulse.csv", pulse)
    assert lab.read_waveform(tmp_path / "pulse.csv").purpose.spins == setup.system.spins
    assert SpinSystem([Spin("2H", 4.1e7)]).changed(relaxation_time=1).dimension == 2
    assert SpinSystem("D=6.536MHz/T").dimension == 3
