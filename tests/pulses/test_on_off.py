import itertools
import json
from functools import reduce

import numpy as np
import pytest
from oracles import kron, rot
from scipy.linalg import expm

import spintoc
from spintoc import InputError, SolveError, lab, sim
from spintoc.pulses.engine import on_off

pytestmark = pytest.mark.slow

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
COMMON = {"on_off": True, "dc_pulses": 8, "sample_rate": "1MHz"}
SETUP = """format = 1
coil_limit = ["100 uT", "70 uT", 0]
dc_pulses = 8
on_off = true
sample_rate = "1 MHz"
[sample]
spins = { H = "1H", C = "13C" }
[chain]
tesla_per_volt = "50 uT/V"
diode_drop = "0.6 V"
diode_compensated = true
[generator]
bits = 8
"""


def replayed(pulse, field):
    """Return the infidelity of samples against the pulse's gates on uncoupled spins."""
    turns = [
        expm(0.5j * spin.gamma * pulse.waveform.step * np.tensordot(field, SIGMA, 1))
        for spin in pulse.spins
    ]
    reached = kron([reduce(lambda total, step: step @ total, steps) for steps in turns])
    return 1 - abs(np.vdot(kron(pulse.gates), reached) / 4) ** 2


def test_a_record_is_met_at_full_field():
    pulse = spintoc.design("1H,13C", "y180,I", "100uT", max_infidelity=1e-5, **COMMON)
    field = pulse.waveform.field
    assert len(field) <= 1.03 * 373
    assert len(pulse.events) <= 8
    assert np.allclose(np.sort(abs(field)), [0, 0, 1e-4], rtol=1e-9, atol=0)
    assert np.allclose(abs(np.vdot(pulse.gates[0], rot("y", 180))), 2)
    assert replayed(pulse, field) == pytest.approx(pulse.infidelity, rel=1e-4)
    assert pulse.infidelity <= 1e-5


def test_a_set_up_gives_one_level_of_volts_to_each_coil(cli, tmp_path):
    setup, saved, volts = (tmp_path / name for name in ("lab.toml", "pulse.json", "volts.csv"))
    setup.write_text(SETUP)
    options = ["--gates", "x90,I", "--max-infidelity", "1e-4", "--setup", setup]
    assert cli("design", *options, "--out", saved).status == 0
    pulse = lab.load_design(saved)
    assert pulse.designed_for.on_off
    assert cli("export", saved, "--setup", setup, "--out", volts).status == 0
    played = lab.read_waveform(volts).volts
    for axis, code in enumerate([66, 50]):  # the last of 127 below 2.6 V and 2 V, of 5 V
        assert np.unique(abs(played[:, axis])) == pytest.approx([0, 5 * code / 127])
    assert replayed(pulse, np.sign(played) * (abs(played) - 0.6) * 50e-6) <= 1e-4
    assert json.loads(cli("simulate", volts, "--setup", setup, "--json").out)["infidelity"] <= 1e-4
    refused = cli("export", saved, "--setup", setup, "--out", volts, "--predistort")
    assert refused.status
    assert "Design with this set-up" in " ".join(refused.err.split())


def test_a_lone_coil_gets_the_first_count_of_samples_that_passes():
    pulse = spintoc.design(
        "1H,13C", "y180,I", coil_limit="0,400uT,0", max_infidelity=3e-4, **COMMON
    )
    proton, carbon = (
        spin.gamma * 400e-12 * np.arange(len(pulse.waveform) + 1) for spin in pulse.spins
    )
    infidelities = 1 - (np.sin(proton / 2) * np.cos(carbon / 2)) ** 2
    assert infidelities[-1] <= 3e-4
    assert infidelities[:-1].min() > 0.97 * 3e-4


def test_gain_errors_are_borne(monkeypatch):
    monkeypatch.setattr(on_off, "_WORK", 4e4)
    pulse = spintoc.design(
        "1H,13C", "x90,I", "200uT", coil_error="0.5%", max_infidelity=5e-4, **COMMON
    )
    for gains in itertools.product((0.995, 1.005), repeat=3):
        assert replayed(pulse, pulse.waveform.field * gains) <= 5e-4


def test_what_is_out_of_reach_is_refused_with_the_best_reached(monkeypatch):
    monkeypatch.setattr(on_off, "_WORK", 0.0)
    with pytest.raises(SolveError, match=r"The best was .* more square pulses, use a weaker field"):
        spintoc.design("1H,13C", "y180,I", "500uT", **COMMON | {"dc_pulses": 6})


def test_the_number_of_pulses_is_asked_for(cli):
    options = ["--spins", "1H,13C", "--gates", "y180,I", "--max-field", "500uT", "--on-off"]
    for command in ("design", "tradeoff"):
        refused = cli(command, *options)
        assert refused.status
        assert "--dc-pulses 8" in " ".join(refused.err.split())
    with pytest.raises(InputError, match="neither True nor False"):
        sim.Setup(spintoc.SpinSystem("1H,13C"), "1mT", on_off="no")
