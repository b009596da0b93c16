"""A pulse's `designed_for` holds every limit and range, wherever the pulse has been."""

import json
from dataclasses import replace

import numpy as np
import pytest
from oracles import DATA, infidelity, kron, play, rot

import spintoc
from spintoc import lab, sim

PAIR = spintoc.SpinSystem("1H,13C")
COILS = (100e-6, 100e-6, 30e-6)
BENCH = sim.Setup(
    PAIR,
    chain=sim.DriveChain(tesla_per_volt="50 uT/V"),
    sample_rate="1 MHz",
    load="high",
    max_voltage="4 V",
    coil_limit=COILS,
    coil_error=1e-4,
    amplitude_error=2e-4,
    dc_pulses=9,
    bits=14,
)
KEPT = ("coil_limit", "coil_error", "amplitude_error", "dc_pulses", "sample_rate")
GENERATOR = ("bits", "max_voltage", "load")


@pytest.fixture(scope="module")
def pulse():
    return spintoc.design(gates="x90,I", setup=BENCH, max_infidelity=1e-3)


def assert_whole(setup):
    for name in KEPT + GENERATOR:
        assert getattr(setup, name) == getattr(BENCH, name), name
    assert np.array_equal(setup.converter.step, BENCH.converter.step)


@pytest.mark.slow
def test_a_design_keeps_its_whole_set_up(pulse, tmp_path):
    assert_whole(pulse.designed_for)
    lab.save_design(tmp_path / "p.json", pulse)
    assert_whole(lab.load_design(tmp_path / "p.json").designed_for)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["w.csv", "w.npz", "w.mat", "w.events.csv"])
@pytest.mark.parametrize("repeat", [1, 3])
def test_sequences_trains_and_their_files_keep_it(pulse, tmp_path, name, repeat):
    joined = spintoc.sequence(pulse, "10us", pulse, repeat=repeat)
    assert_whole(joined.purpose.designed_for)
    lab.write_waveform(tmp_path / name, joined)
    assert_whole(lab.read_waveform(tmp_path / name).purpose.designed_for)


@pytest.mark.slow
def test_exported_volts_keep_it(pulse, tmp_path):
    lab.write_waveform(tmp_path / "v.arb", lab.to_voltages(pulse, BENCH).voltages)
    assert_whole(lab.read_waveform(tmp_path / "v.arb").purpose.designed_for)


def test_a_voltage_limit_is_kept_without_a_bit_depth():
    bench = replace(lab.load_setup(DATA / "faults" / "bits8.toml"), bits=None)
    exact = spintoc.design(gates="x90,I", setup=bench)
    assert exact.kind != "best found"
    assert exact.designed_for.max_voltage == 4
    train = spintoc.sequence(exact, "1ms", repeat=10**6)  # too long to be written out
    assert sim.robustness_map(train, points=2).fidelity.shape == (2, 2, 2)


@pytest.mark.slow
def test_a_second_design_keeps_to_the_weak_coil_and_bears_the_error():
    first = spintoc.design(
        "1H,13C", "I,I", coil_limit=COILS, amplitude_error="1%", sample_rate="250kHz"
    )
    again = spintoc.design(gates="z90,I", setup=first.designed_for, max_infidelity=1e-4).waveform
    assert (abs(again.field) <= COILS).all()
    for gain in (0.99, 1, 1.01):
        made = play(again.field * gain, 4e-6, ("1H", "13C"))
        assert infidelity(made, kron([rot("z", 90), np.eye(2)])) <= 1e-4


@pytest.mark.slow
def test_a_sequence_claims_only_what_all_its_parts_keep(pulse):
    with pytest.warns(spintoc.SpintocWarning, match="on the z coil"):
        mixed = spintoc.sequence(pulse, "z:90uT:10us").purpose
    assert mixed.coil_limit == pytest.approx((100e-6, 100e-6, 90e-6))
    assert mixed.coil_error == mixed.amplitude_error == 0


def test_a_composite_gate_set_keeps_the_coil_limits():
    gates = spintoc.gate_set(sim.Setup(PAIR, coil_limit=COILS), "composite")
    assert gates("x90").purpose.designed_for.coil_limit == COILS


def test_the_amplitude_error_is_a_key_of_set_up_files_and_a_line_of_the_budget(cli, tmp_path):
    text = 'format = 1\nmax_field = "500 uT"\namplitude_error = "2 %"\n[sample]\n'
    (tmp_path / "a.toml").write_text(text + 'spins = { H = "1H", C = "13C" }\n')
    assert json.loads(cli("setup", "a.toml", "--json").out)["setup"]["amplitude_error"] == 0.02
    bench = lab.load_setup("a.toml")
    plain = spintoc.design(gates="x90,I", setup=bench, amplitude_error=0)
    field, target = plain.waveform.field, kron([rot("x", 90), np.eye(2)])
    worst = max(infidelity(play(field * g, 1e-7, ("1H", "13C")), target) for g in (0.98, 1.02))
    assert sim.error_budget(plain, bench).alone["amplitude error"] == pytest.approx(worst)
