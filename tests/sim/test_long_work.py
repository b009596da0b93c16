import _thread
import ctypes
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import qutip
from oracles import GAMMA, hamiltonian, infidelity, kron, operators, play, rot
from scipy.linalg import expm

from spintoc import InputError, SpinSystem, SpintocWarning, Waveform, design, sim
from spintoc.evolution import kernels, piecewise
from spintoc.runtime import time_left
from spintoc.runtime.atomic_files import all_or_nothing, write_text

SPINS, COUPLINGS = ["1H", "13C"], {(0, 1): 221.9}
FORMIC = SpinSystem(SPINS, COUPLINGS)


@pytest.fixture(scope="module")
def pi_pulse():
    return design(SPINS, "y180,I", 5e-4, sample_rate=1e6)


def liouvillian(field, times):
    drift, drive = hamiltonian(SPINS, COUPLINGS)
    jumps = [
        qutip.Qobj(s / np.sqrt(4 * t))
        for spin, t in zip(operators(2), times, strict=True)
        for s in spin
    ]
    return qutip.liouvillian(qutip.Qobj(drift + np.tensordot(field, drive, 1)), jumps)


@pytest.mark.parametrize("solver", ["sesolve", "mesolve", "propagator"])
def test_qutip_does_not_step_over_a_pulse(pi_pulse, solver):
    field = np.pad(pi_pulse.waveform.field, ((1000, 1000), (0, 0)))
    waveform, expected = Waveform(field, 1e6), play(field, 1e-6, SPINS, COUPLINGS)
    h, times = sim.to_qutip(FORMIC, waveform), [0, waveform.duration]
    options = sim.qutip_options(waveform)
    if solver == "sesolve":
        found = qutip.sesolve(h, qutip.basis([2, 2], [0, 0]), times, options=options).states[-1]
        np.testing.assert_allclose(found.full()[:, 0], expected[:, 0], atol=1e-6)
    elif solver == "mesolve":
        state = qutip.Qobj(sim.prepare(FORMIC), dims=h.dims)
        found = qutip.mesolve(h, state, times, options=options).states[-1].full()
        moved = expected @ state.full() @ expected.conj().T
        np.testing.assert_allclose(found, moved, atol=1e-10)  # 1e-4 of the polarisation
    else:
        found = qutip.propagator(h, waveform.duration, options=options)
        np.testing.assert_allclose(found.full(), expected, atol=1e-6)


@pytest.mark.parametrize("times", [(np.inf, np.inf), (30.0, 70.0)])
def test_a_long_field_in_closed_form(times):
    field, residual = np.array([1e-5, 0, 2e-5]), np.array([0, 1e-7, 0])
    system = FORMIC.changed(relaxation_time=times, residual_field=residual)
    waveform, state = Waveform([field], 1 / 50), qutip.rand_dm(4, seed=3)
    theirs = (50 * liouvillian(field + residual, times)).expm()(state).full()
    np.testing.assert_allclose(sim.evolve(system, waveform, state), theirs, atol=1e-8)
    unitary = play(np.array([field + residual]), 50, SPINS, COUPLINGS)
    np.testing.assert_allclose(sim.propagate(system, waveform), unitary, atol=1e-8)


def test_work_is_cut_into_batches_without_changing_it(pi_pulse, monkeypatch):
    monkeypatch.setattr(piecewise, "_BATCH_COST", 5e3)
    field, seen = np.vstack([pi_pulse.waveform.field, np.full((200, 3), 4e-4)]), []
    ours = sim.propagate(FORMIC, Waveform(field, 1e6), progress=lambda *at: seen.append(at))
    np.testing.assert_allclose(ours, play(field, 1e-6, SPINS, COUPLINGS), atol=1e-11)
    done, total = np.array(seen).T
    assert np.diff(done).max() < 1e4 and done[-1] == total[-1]


def test_eight_spins_reach_the_kernel_a_few_samples_at_a_time(monkeypatch, rng):
    lengths = []
    monkeypatch.setattr(kernels, "advance", lambda x, field, *_: lengths.append(len(field)))
    sim.propagate(SpinSystem(["1H"] * 7 + ["13C"], 140), Waveform(rng.random((999, 3)) / 1e4, 1e7))
    assert max(lengths) < 30 and sum(lengths) >= 999


def test_microtesla_stored_as_tesla_is_refused(pi_pulse):
    wrong, setup = Waveform(1e6 * pi_pulse.waveform.field, 1e6), sim.Setup(FORMIC, 5e-4)
    for call in (sim.simulate, lambda w, s: sim.spectrum(s, w)):
        with pytest.raises(InputError, match="microtesla"):
            call(wrong, setup)
    with pytest.raises(InputError, match="microtesla"):
        sim.robustness_map(wrong, SPINS)


@pytest.mark.parametrize("seconds", [5e-5, 2e-4, 50.0])
def test_a_sweep_keeps_the_area_of_its_edges(seconds):
    """Along z, and with a weak coupling, only the area counts; a lag does not change it."""
    system = SpinSystem(SPINS, 1e-5 if seconds > 1 else 1e-2)
    setup = sim.Setup(system, 1e-3, sim.DriveChain(rise_time=5e-6))
    fields = np.array([1e-3, 1.3e-3, 2e-3])
    found = sim.dc_sweep(setup, "z", fields, seconds, transfer="sudden").signal
    ratio = GAMMA["13C"] / GAMMA["1H"]
    np.testing.assert_allclose(found, (1 - ratio) ** 2 / 2 / (1 + ratio**2), rtol=1e-4)
    found = sim.dc_sweep(setup, "x", fields, seconds, transfer="sudden").signal
    h, c = np.outer([GAMMA["1H"], GAMMA["13C"]], fields * seconds)
    along = abs(np.cos(h) - ratio * np.cos(c)) * (1 - ratio) / 2 / (1 + ratio**2)
    np.testing.assert_allclose(found, along, atol=1e-4)


def test_a_sweep_averages_over_the_sample_or_says_it_cannot():
    setup = sim.Setup(SpinSystem(SPINS, 1e-2), 1e-3, sim.DriveChain(inhomogeneity=0.1))
    angles = np.array([GAMMA["1H"], GAMMA["13C"]]) * 2e-3 * 1e-4
    h, c = np.cos(angles) * np.exp(-((0.1 * angles) ** 2) / 2)
    ratio = GAMMA["13C"] / GAMMA["1H"]
    found = sim.dc_sweep(setup, "x", [0, 2e-3], 1e-4, transfer="sudden").signal
    assert found[1] / found[0] == pytest.approx(abs(h - ratio * c) / (1 - ratio), abs=1e-5)
    with pytest.warns(SpintocWarning, match="dephase"):
        sim.dc_sweep(setup, "x", [2e-3], 1e-3)


def test_the_list_the_sweep_and_the_file_agree_on_a_lines_amplitude():
    setup = sim.Setup(FORMIC.changed(relaxation_time=1.5), 5e-4, sim.DriveChain(rise_time=5e-6))
    square = Waveform(np.tile([3e-4, 0, 0], (16, 1)), 16 / 2e-4)
    found = sim.spectrum(setup, square, transfer="adiabatic", duration=200)
    starting = found.lines[0, 1]
    assert sim.dc_sweep(setup, "x", [3e-4], 2e-4).signal[0] == pytest.approx(starting, rel=1e-6)
    assert found.amplitude[found.frequency > 99].max() == pytest.approx(starting / 200, rel=0.01)


def test_a_long_acquisition_to_its_last_sample():
    found = sim.spectrum(sim.Setup(FORMIC, 5e-4), duration=100.3)
    drift, drive = hamiltonian(SPINS, COUPLINGS)
    for index in (1, 12345, -1):
        unitary = expm(-1j * drift * found.time[index])
        moved = np.trace(unitary @ drive[2] @ unitary.conj().T @ drive[2])
        assert found.signal[index] == pytest.approx(moved / np.trace(drive[2] ** 2), abs=1e-8)
    with pytest.raises(InputError, match="Record for at most"):
        sim.spectrum(sim.Setup(FORMIC, 5e-4), duration=1e6)


@pytest.mark.parametrize(("span", "points"), [(0.1, 61), (1.0, 41), (0.1, 4)])
def test_a_fine_map_is_exact_between_its_nodes(pi_pulse, span, points, rng):
    found = sim.robustness_map(pi_pulse, SPINS, "y180,I", span=span, points=points)
    for at in rng.integers(points, size=(5, 3)):
        reached = play(pi_pulse.waveform.field * (1 + found.errors[at]), 1e-6, SPINS)
        expected = infidelity(reached, kron([rot("y", 180), np.eye(2)]))
        assert 1 - found.fidelity[tuple(at)] == pytest.approx(expected, abs=1e-12)


def test_long_work_says_how_long_is_left(monkeypatch):
    said, clock = [], iter([100, 101, 104, 105, 140])
    monkeypatch.setattr(time_left, "monotonic", lambda: next(clock))
    update = time_left.estimates("Mapping", said.append)
    for done in (0, 1, 4, 5, 40):
        update(done, 124)
    assert said == ["Mapping: 3% done, about 2 min left.", "Mapping: 32% done, about 84 s left."]


@pytest.fixture
def ctrl_c():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize("fate", ["caught", "dropped", "another error"])
def test_a_lost_ctrl_c_still_stops_the_command(fate, cli, monkeypatch, ctrl_c):
    def press():
        ctrl_c()
        time.sleep(0.01)

    def sweep(*arguments, **options):
        if fate == "dropped":
            ctypes.CFUNCTYPE(None)(press)()  # as in the compiler's callbacks
            for _ in range(500):
                time.sleep(0.01)
            pytest.fail("the work went on")
        try:
            press()
        except KeyboardInterrupt:
            if fate == "another error":
                raise RuntimeError("no compiled object yet") from None
        return real(*arguments, **options | {"progress": None})

    real = sim.dc_sweep
    monkeypatch.setattr(sim, "dc_sweep", sweep)
    Path("kept.csv").write_text("old")
    command = ["sweep", "--setup", "paper", "--axis", "x", "--up-to", "1mT", "--points", 2]
    assert cli(*command, "--out", "kept.csv") == (130, "", "Interrupted.\n")
    assert Path("kept.csv").read_text() == "old"


def test_ctrl_c_never_leaves_half_a_set_of_files(tmp_path, monkeypatch, ctrl_c):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), ctrl_c()))
    with pytest.raises(KeyboardInterrupt), all_or_nothing():
        for axis in "xyz":
            write_text(tmp_path / axis, "new")
    assert not any(tmp_path.iterdir())
