"""Pulses that end at rest, replayed through SciPy's filter and an independent integrator."""

import json

import numpy as np
import pytest
from oracles import chain_polynomials, infidelity, kron, play, rot
from scipy import signal

import spintoc
from spintoc import lab, sim
from spintoc.errors import InputError, SpintocWarning
from spintoc.lab.tables.traces import Trace

SPINS, J = ("1H", "13C"), 221.9
FLIP = kron([rot("y", 180), np.eye(2)])
RISE = {"rise_time": 5e-6}
SHIELD = RISE | {"eddy_currents": [(0.02, 100e-6)]}
PARTS = 8  # steps of the replay to a sample


def bench(terms, rate="2MHz", coupling=None, **keys):
    system = spintoc.SpinSystem(SPINS, coupling)
    chain = sim.DriveChain(**terms)
    return sim.Setup(system, "500uT", chain, sample_rate=rate, end_at_rest=True, **keys)


def filtered(waveform, terms, after=0):
    """Return the mean field in each step, until `after` samples beyond the last."""
    above, below = chain_polynomials(**terms)
    micro = 1e6 * waveform.step / PARTS
    a, b, c, d, _ = signal.cont2discrete(signal.tf2ss(above, np.append(below, 0)), micro)
    held = np.repeat(np.pad(waveform.field, ((0, after + 1), (0, 0))), PARTS, axis=0)
    areas = np.hstack([signal.dlsim((a, b, c, d, micro), axis)[1] for axis in held.T])
    return np.diff(areas, axis=0)[: PARTS * (len(waveform) + after)] / micro


def replayed(waveform, terms, couplings=None, after=0):
    return play(filtered(waveform, terms, after), waveform.step / PARTS, SPINS, couplings)


@pytest.fixture(scope="module")
def flip():
    return spintoc.design(gates="y180,I", setup=bench(SHIELD))


@pytest.fixture(scope="module")
def coupled():
    return spintoc.design(gates="y180,I", setup=bench(RISE, coupling=J))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "rate", "keys", "longest"),
    [
        (SHIELD, "2MHz", {}, 1.01 * 84e-6 + 0.5e-6),
        ({"rise_time": 220e-6}, "500kHz", {}, 1.01 * 228e-6 + 2e-6),
        ({"resonances": [(100e3, 2)]}, "2MHz", {}, np.inf),
        ({"resonances": [(100e3, 0.5)]}, "2MHz", {}, np.inf),  # two equal lags
        (SHIELD, "2MHz", {"bits": 8}, np.inf),
        (SHIELD, "2MHz", {"coil_limit": ["500uT", "500uT", 0]}, np.inf),
    ],
)
def test_the_gate_is_complete_at_the_last_sample_and_stays(terms, rate, keys, longest):
    pulse = spintoc.design(gates="y180,I", setup=bench(terms, rate, **keys))
    waveform = pulse.waveform
    assert pulse.lower_bound < pulse.duration <= longest
    assert pulse.ring_down == 0
    for after in (0, 400):
        assert infidelity(replayed(waveform, terms, after=after), FLIP) < 1e-6
    assert abs(filtered(waveform, terms, 400)[PARTS * len(waveform) :]).max() < 1e-3 * 500e-6


@pytest.mark.slow
@pytest.mark.parametrize("pulses", [None, 1])
def test_a_lone_coil_ends_at_rest(pulses):
    setup = bench(RISE, "1MHz", coil_limit=["500uT", 0, 0], dc_pulses=pulses)
    waveform = spintoc.design(gates="x90,any", setup=setup).waveform
    on_proton = replayed(waveform, RISE)[::2, ::2]
    on_proton /= np.sqrt(np.linalg.det(on_proton))
    assert infidelity(on_proton, rot("x", 90)) < 1e-6
    assert abs(filtered(waveform, RISE, 20)[PARTS * len(waveform) :]).max() < 1e-3 * 500e-6


@pytest.mark.slow
@pytest.mark.parametrize(("count", "repeat"), [(1, 1), (2, 1), (1, 3)])
def test_coupled_gates_follow_one_another_at_once(coupled, count, repeat):
    joined = spintoc.sequence(*[coupled] * count, repeat=repeat)
    gates = count * repeat
    assert len(joined) == gates * len(coupled.waveform)
    reached = replayed(joined, RISE, {(0, 1): J})
    expected = infidelity(reached, np.linalg.matrix_power(FLIP, gates))
    assert expected < gates**2 * 1e-6
    simulated = sim.simulate(joined, coupled.designed_for).infidelity
    assert simulated == pytest.approx(expected, abs=gates * 3e-8)


@pytest.mark.slow
def test_a_pulse_that_rings_keeps_its_ring_down_in_a_sequence(coupled):
    setup = coupled.designed_for
    ringing = spintoc.design(gates="y180,I", setup=setup, end_at_rest=False)
    assert "--end-at-rest" in dict(ringing.rows())["Ring-down"]
    for parts, waits in (((coupled, ringing), False), ((ringing, coupled), True)):
        joined = spintoc.sequence(*parts)
        assert (len(joined) > sum(len(part.waveform) for part in parts)) == waits
        assert sim.simulate(joined, setup).infidelity < 5e-6


@pytest.mark.slow
def test_an_export_and_its_trace_are_scored_at_the_last_sample(coupled):
    exported = lab.to_voltages(coupled, bench(RISE | {"tesla_per_volt": 5e-4}, coupling=J))
    assert np.ptp(exported.gate_window) == pytest.approx(coupled.duration)
    assert exported.infidelity < 1.1e-6
    field = np.pad(filtered(coupled.waveform, RISE, 200), ((800, 0), (0, 0)))
    time = (np.arange(len(field)) - 799.5) * coupled.waveform.step / PARTS
    assert lab.verify(coupled, Trace(time, field / 1e-3, tuple("xyz")), 1e-3).infidelity < 3e-6


@pytest.mark.slow
def test_another_chain_leaves_a_field_and_simulate_says_so(flip):
    with pytest.warns(SpintocWarning, match="leaves a field"):
        sim.simulate(flip, bench({"rise_time": 20e-6}))


@pytest.mark.slow
def test_files_keep_it(flip, tmp_path):
    lab.save_design(tmp_path / "flip.json", flip)
    lab.write_waveform(tmp_path / "flip.csv", flip.waveform)
    loaded = lab.load_design(tmp_path / "flip.json")
    assert "Ends at rest" in dict(loaded.rows())
    for read in (loaded.waveform, lab.read_waveform(tmp_path / "flip.csv")):
        assert len(spintoc.sequence(read, read)) == 2 * len(read)


def test_without_dynamics_it_has_no_effect_and_says_so(cli):
    request = "--spins", "1H,13C", "--gates", "y180,I", "--max-field", "500uT"
    outcome = cli("design", *request, "--end-at-rest", "--json")
    assert "no effect" in outcome.err
    assert json.loads(outcome.out)["kind"] == "time-optimal"


def test_text_is_not_taken_for_true():
    with pytest.raises(InputError, match="True nor False"):
        spintoc.design(SPINS, "y180,I", "500uT", rise_time="5us", end_at_rest="no")
