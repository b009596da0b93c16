"""The simulator's functions warn of whatever their commands warn of."""

import warnings
from functools import partial

import numpy as np
import pytest

import spintoc
from spintoc import lab, sim

ACID = spintoc.SpinSystem("1H,13C", "221.9Hz")
CALLS = {
    "simulate": sim.simulate,
    "budget": sim.error_budget,
    "spectrum": lambda waveform, setup: sim.spectrum(setup, waveform, duration=0.1),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.fixture(scope="module")
def pulse():
    return spintoc.design("1H,13C", "y180,I", "500uT")


@each_call
def test_a_field_beyond_a_coil_is_warned_of_once(pulse, call):
    with pytest.warns(spintoc.SpintocWarning, match="limit for that coil") as said:
        call(pulse, sim.Setup(ACID, coil_limit="30uT"))
    assert len(said) == 1


@each_call
def test_other_couplings_are_warned_of(call):
    gate = spintoc.cnot("1H,13C", "140Hz", "500uT", sample_rate="1MHz")
    with pytest.warns(spintoc.SpintocWarning, match="shaped for the couplings"):
        call(gate, sim.Setup(ACID, "500uT"))


@each_call
def test_a_wrong_unit_is_refused(call):
    with pytest.raises(spintoc.InputError, match="microtesla"):
        call(spintoc.Waveform(np.full((3, 3), 0.1), 1e7), sim.Setup(ACID, "500uT"))


def test_padding_is_warned_of_by_the_simulator_and_not_by_the_export():
    bench = sim.Setup(ACID, "500uT", sim.DriveChain(tesla_per_volt="250 uT/V"))
    gate = spintoc.cnot("1H,13C", "221.9Hz", "500uT", sample_rate="1MHz")
    with warnings.catch_warnings():
        warnings.simplefilter("error", spintoc.SpintocWarning)
        volts = lab.to_voltages(gate, bench).voltages
    with pytest.warns(spintoc.SpintocWarning, match="counts as error here"):
        sim.simulate(volts.past_the_diodes(bench), bench)


def test_idle_arguments_are_warned_of():
    record = partial(sim.spectrum, duration=0.1)
    with pytest.warns(spintoc.SpintocWarning, match="seed has no effect"):
        record(sim.Setup(ACID, "500uT"), seed=1)
    with pytest.warns(spintoc.SpintocWarning, match="seed has no effect"):
        sim.dc_sweep(sim.Setup(ACID, "500uT"), "x", [1e-4], "50us", seed=1)
    with pytest.warns(spintoc.SpintocWarning) as said:
        record(sim.Setup(spintoc.SpinSystem("1H,13C"), "500uT"), transfer="adiabatic")
    assert "transfer has no effect" in str(said[0].message)


@pytest.mark.parametrize("command", ["simulate", "spectrum"])
def test_a_command_says_it_once(cli, command):
    cli("sequence", "x:2mT:5us", "--out", "strong.csv")
    assert cli(command, "strong.csv", "--setup", "paper").err.count("exceeds") == 1
