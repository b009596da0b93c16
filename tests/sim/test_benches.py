"""What the simulator makes of a set-up's converter, coil errors and limits."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from oracles import infidelity, kron, play, rot

from spintoc import SpinSystem, SpintocWarning, cnot, design, lab, sim
from spintoc.goals.parsing import gate_goal

SPINS = ["1H", "13C"]
TARGET = kron([rot("x", 90), np.eye(2)])


@pytest.fixture(scope="module")
def x90():
    return design(SPINS, "x90,I", 2e-4, sample_rate=1e6)


def bench(top, rest):
    text = f'format = 1\n{top}\n[sample]\nspins = {{ H = "1H", C = "13C" }}\n{rest}\n'
    Path("s.toml").write_text(text, encoding="utf-8")
    return "--setup=s.toml"


def test_the_row_for_bits_is_that_of_the_rounded_samples(x90, cli):
    lab.save_design("p.json", x90)
    rest = '[chain]\ntesla_per_volt = "100 uT/V"\n[generator]\nmax_voltage = "4 V"\nbits = 6'
    found = json.loads(cli("simulate", "p.json", bench('max_field = "300 uT"', rest), "--json").out)
    level = 4e-4 / 31
    expected = infidelity(play(np.round(x90.waveform.field / level) * level, 1e-6, SPINS), TARGET)
    assert found["budget"]["alone"]["quantisation"] == pytest.approx(expected, rel=1e-6)
    assert found["infidelity"] == pytest.approx(expected, rel=1e-6)
    assert found["budget"]["alone"]["waveform"] < expected / 100


def test_the_row_for_coil_error_is_the_worst_corner_and_no_part_of_the_total(x90):
    budget = sim.error_budget(x90, sim.Setup(SpinSystem(SPINS), 2e-4, coil_error="2%"))
    expected = max(
        infidelity(play(x90.waveform.field * gains, 1e-6, SPINS), TARGET)
        for gains in itertools.product([0.98, 1.02], repeat=3)
    )
    assert budget.alone["coil error"] == pytest.approx(expected, rel=1e-6)
    assert budget.together < expected / 100


@pytest.mark.parametrize("command", ["simulate", "spectrum"])
@pytest.mark.parametrize(
    ("limit", "warning"),
    [
        ('max_field = "200 uT"', ""),
        ('max_field = "100 uT"', "exceeds the set-up's max_field of 100 uT"),
        ('coil_limit = "200 uT, 200 uT, 0"', "The z field reaches"),
    ],
)
def test_a_pulse_beyond_the_limits_is_played_with_a_warning(x90, cli, command, limit, warning):
    lab.save_design("p.json", x90)
    outcome = cli(command, "p.json", bench(limit, 'couplings = { H-C = "221.9 Hz" }'))
    assert outcome.status == 0
    assert warning in outcome.err if warning else not outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(("hertz", "warned"), [(221.5, False), (-221.9, True), (141, True)])
def test_a_pulse_for_another_coupling_is_played_with_a_warning(cli, hertz, warned):
    lab.write_waveform("c.npz", cnot(SPINS, 221.9, 5e-4, sample_rate=1e6).waveform)
    setup = bench('max_field = "500 uT"', f'couplings = {{ H-C = "{hertz} Hz" }}')
    outcome = cli("simulate", "c.npz", setup)
    assert outcome.status == 0
    assert ("shaped for the couplings of" in outcome.err) == warned


def test_a_cnot_names_its_control_when_the_set_up_lists_the_spins_the_other_way():
    exchanged = gate_goal(SpinSystem(SPINS), "CNOT").onto([1, 0])
    np.testing.assert_array_equal(exchanged.matrix, np.eye(4)[[0, 3, 2, 1]])
    assert exchanged.describe(["13C", "1H"]) == "CNOT (the second controls) on 13C and 1H"
    assert exchanged.onto([1, 0]).describe(SPINS) == "CNOT on 1H and 13C"


def test_a_sweep_of_a_missing_coil_says_so():
    setup = sim.Setup(SpinSystem(SPINS, 221.9), coil_limit="200uT,200uT,0")
    with pytest.warns(SpintocWarning, match="no z coil"):
        sim.dc_sweep(setup, "z", [0, 1e-4], "50us")
