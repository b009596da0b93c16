import json
from pathlib import Path

import numpy as np
import pytest
from oracles import infidelity, kron, play, rot

from spintoc import SpinSystem, Waveform, design, lab, sim

SWEEP = ("sweep", "--setup", "paper", "--axis", "x", "--up-to", "1mT", "--points", 3)
SPECTRUM = ("spectrum", "--setup", "paper")


@pytest.fixture(scope="module")
def pi_pulse():
    return design("1H,13C", "y180,I", 5e-4, sample_rate=1e6)


@pytest.mark.parametrize("command", [SWEEP, SPECTRUM])
@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.XLSX"])
def test_csv_is_not_written_under_another_formats_name(cli, command, name):
    assert cli(*command, "--out", name).status == 1
    assert not Path(name).exists()


@pytest.mark.parametrize(
    ("command", "idle"),
    [
        ((*SWEEP, "--seed", 0), "--seed"),
        ((*SWEEP, "--seed", 1, "--noise", "1%"), None),
        ((*SPECTRUM, "--noise", "1%"), "--noise"),
        ((*SPECTRUM, "--duration", "10000s"), "--duration"),
        ((*SPECTRUM, "--duration", "0.1s", "--out", "a.csv", "--seed", 2), "--seed"),
        ((*SPECTRUM, "--duration", "0.1s", "--out", "a.csv", "--noise", "1%"), None),
    ],
)
def test_an_option_without_effect_is_named(cli, command, idle):
    outcome = cli(*command, "--json")
    assert outcome.status == 0 and json.loads(outcome.out)
    assert outcome.err.startswith(f"Warning: {idle} has no effect") if idle else not outcome.err


def test_robustness_takes_the_spins_and_target_from_the_file(pi_pulse, cli):
    lab.write_waveform("own.csv", pi_pulse.waveform)
    lab.write_waveform("bare.csv", Waveform(pi_pulse.waveform.field, 1e6))
    options = ("--points", 5, "--span", "3%", "--json")
    stated = ("--spins", "1H,13C", "--gates", "y180,I", "--max-field", "500uT")
    own, bare = (
        cli("robustness", "own.csv", *options),
        cli("robustness", "bare.csv", *options, *stated),
    )
    assert own.status == 0 and own.out.replace("own", "bare") == bare.out
    assert "which spins" in cli("robustness", "bare.csv").err
    assert cli("robustness", "own.csv", "--max-field", "500").status == 1


def test_a_map_passes_a_predistorted_waveform_through_its_chain(pi_pulse):
    chain = sim.DriveChain(gain_error=0.05, tesla_per_volt=2e-4)
    setup = sim.Setup(SpinSystem("1H,13C"), 6e-4, chain)
    drive = lab.to_voltages(pi_pulse, setup, predistort=True).voltages.past_the_diodes(setup)
    reached = play(1.05 * 0.9 * drive.field, drive.step, ["1H", "13C"])
    fidelity = sim.robustness_map(drive, points=3).fidelity
    assert fidelity[1, 1, 1] > 1 - 1e-6
    expected = infidelity(reached, kron([rot("y", 180), np.eye(2)]))
    assert 1 - fidelity[0, 0, 0] == pytest.approx(expected)


def test_a_file_for_another_sample_or_bench_draws_a_warning(pi_pulse, cli):
    lab.write_waveform("other.csv", design("1H,31P", "y180,I", 5e-4).waveform)
    assert "is for 1H, 31P" in cli(*SPECTRUM, "other.csv").err
    setup = sim.Setup(SpinSystem("1H,13C"), 5e-4, sim.DriveChain(tesla_per_volt=3e-4))
    lab.write_waveform("volts.csv", lab.to_voltages(pi_pulse, setup).voltages)
    places = ("--x=a@1", "--y=a@2", "--z=b@1", "--dry-run")
    assert "another load, gain" in cli("upload", "volts.csv", "--setup", "paper", *places).err
