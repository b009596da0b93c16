"""Gates shaped for a rise time, one after another, against an independent filter and integrator."""

import numpy as np
import pytest
from oracles import DATA, hamiltonian, infidelity, kron, play, rot
from scipy.linalg import expm

import spintoc
from spintoc import lab, sim

SPINS, RISE = ("1H", "13C"), 5e-6
RING_DOWN = 10 * RISE / np.log(9)
CNOT = np.eye(4)[[0, 1, 3, 2]]


@pytest.fixture(scope="module")
def bench():
    return lab.load_setup(DATA / "faults" / "rise.toml")


@pytest.fixture(scope="module")
def gate(bench):
    return spintoc.design(gates="CNOT", setup=bench)


def couplings(bench):
    return {(0, 1): bench.system.couplings[0, 1]}


def replayed(waveform, bench):
    return play(waveform.field, waveform.step, SPINS, couplings(bench), RISE)


def free(seconds, bench):
    return expm(-1j * seconds * hamiltonian(SPINS, couplings(bench))[0])


@pytest.mark.slow
@pytest.mark.parametrize(("count", "repeat"), [(2, 1), (10, 1), (1, 10), (2, 2)])
def test_gates_in_a_row_err_no_more_than_their_coherent_sum(gate, bench, count, repeat):
    joined = spintoc.sequence(*[gate] * count, repeat=repeat)
    error = infidelity(replayed(joined, bench), np.eye(4))
    assert error <= (count * repeat) ** 2 * gate.infidelity
    assert sim.simulate(joined, gate.designed_for).infidelity == pytest.approx(error, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [RING_DOWN, 23e-6, 1e-3])
def test_a_delay_holds_the_ring_down_once(gate, bench, delay):
    joined = spintoc.sequence(gate, delay, gate)
    assert len(joined) == 2 * len(gate.waveform) + round(delay * 1e6)
    error = infidelity(replayed(joined, bench), CNOT @ free(delay - RING_DOWN, bench) @ CNOT)
    assert error <= 4 * gate.infidelity
    assert sim.simulate(joined, gate.designed_for).infidelity == pytest.approx(error, rel=0.05)


@pytest.mark.slow
def test_a_short_delay_is_lengthened_with_a_warning(gate):
    with pytest.warns(spintoc.SpintocWarning, match="lengthened to 23"):
        joined = spintoc.sequence(gate, "5us", gate)
    assert np.array_equal(joined.field, spintoc.sequence(gate, gate).field)


@pytest.mark.slow
def test_samples_too_coarse_for_the_ring_down_are_warned_of_with_a_rate_that_fits(bench):
    coarse = spintoc.design(gates="CNOT", setup=bench, sample_rate="100kHz")
    with pytest.warns(spintoc.SpintocWarning, match="--sample-rate 87.889kHz"):
        spintoc.sequence(coarse, coarse)
    fitting = spintoc.design(gates="CNOT", setup=bench, sample_rate="87.889kHz")
    assert infidelity(replayed(spintoc.sequence(fitting, fitting), bench), np.eye(4)) <= 4e-6


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The delay of")
@pytest.mark.parametrize(
    ("before", "after"), [(0, 0), (0, 1e-4), (1e-4, 0), (15e-6, 15e-6), (0, 5e-6)]
)
def test_trains_and_nested_sequences_are_the_same_as_written_out(gate, before, after):
    parts, model = (before, gate, after), gate.designed_for
    flat = spintoc.sequence(*parts * 3)
    error = sim.simulate(flat, model).infidelity
    assert error <= 9 * gate.infidelity
    for other in (
        spintoc.sequence(*parts, repeat=3),
        spintoc.sequence(*[spintoc.sequence(*parts)] * 3),
        spintoc.sequence(spintoc.sequence(*parts, repeat=2), *parts),
    ):
        assert np.array_equal(other.field, flat.field)
        assert sim.simulate(other, model).infidelity == pytest.approx(error, rel=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The train has")
@pytest.mark.parametrize("repeat", [2, 1000])
def test_a_stored_train_still_ends_with_its_last_pulse(gate, tmp_path, repeat):
    train = spintoc.sequence(gate, repeat=repeat)
    lab.write_waveform(tmp_path / "t.npz", train)
    back = lab.read_waveform(tmp_path / "t.npz")
    assert (back.repeat, len(back)) == (repeat, repeat * (len(gate.waveform) + 23) - 23)
    assert sim.simulate(back, gate.designed_for).infidelity <= repeat**2 * gate.infidelity


@pytest.mark.slow
def test_an_export_scores_the_sequence_as_its_gates(gate, bench):
    calibrated = sim.Setup(bench.system, "50uT", bench.chain.changed(tesla_per_volt="20 uT/V"))
    assert lab.to_voltages(spintoc.sequence(gate, gate), calibrated).infidelity < 4e-6


@pytest.mark.slow
def test_a_benchmarking_sequence_of_refined_gates_counts_its_last_ring_down_once(bench):
    refined = spintoc.design(gates="x90,I", setup=bench, max_infidelity=1e-5)
    joined = sim.sequence_waveform(["x90", "x90"], lambda _: refined.waveform, bench)
    assert infidelity(replayed(joined, bench), kron([rot("x", 180), np.eye(2)])) <= 4e-5


def test_uncoupled_gates_wait_for_the_chain_too():
    pulse = spintoc.design("1H,13C", "x90,I", "500uT", rise_time=RISE, sample_rate="2MHz")
    joined = spintoc.sequence(pulse, pulse)
    made = play(joined.field, joined.step, SPINS, rise_time=RISE)
    assert infidelity(made, kron([rot("x", 180), np.eye(2)])) <= 4e-6


@pytest.mark.slow
def test_a_state_pulse_in_a_residual_field_stands_for_the_gate_that_it_makes():
    earth = lab.load_setup(DATA / "faults" / "earth.toml")
    pulse = spintoc.design(from_="z,z", to="-z,z", setup=earth)
    joined = spintoc.sequence(pulse, pulse)
    assert sim.simulate(joined, earth).infidelity < 1e-5
    assert np.array_equal(joined.purpose.designed_for.system.residual_field, [0, 0, 50e-6])
