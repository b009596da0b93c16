"""What 1 % of gain error costs, and the sturdier pulse, against an independent integrator."""

import itertools
import json

import numpy as np
import pytest
from oracles import infidelity, kron, play, rot
from scipy.stats import unitary_group

import spintoc
from spintoc import lab

SPINS, J = ("1H", "13C"), 221.9
GATE = unitary_group.rvs(4, random_state=1)
REQUEST = {"max_field": "500uT", "coupling": J, "sample_rate": "1MHz"}


def worst_corner(pulse, target, couplings=None):
    waveform = pulse.waveform
    return max(
        infidelity(play(waveform.field * gains, waveform.step, SPINS, couplings), target)
        for gains in itertools.product((0.99, 1.01), repeat=3)
    )


@pytest.fixture(scope="module")
def shortest():
    return spintoc.design(SPINS, GATE, **REQUEST, shortest=True)


@pytest.fixture(scope="module")
def sturdy():
    return spintoc.design(SPINS, GATE, **REQUEST)


@pytest.mark.parametrize("make", [spintoc.design, spintoc.composite_pulse])
def test_a_summary_gives_the_worst_corner(make):
    pulse = make(SPINS, "y180,I", "500uT", sample_rate="2MHz")
    expected = worst_corner(pulse, kron([rot("y", 180), np.eye(2)]))
    assert pulse.summary()["gain_error_cost"] == pytest.approx(expected, rel=1e-6)
    assert f"{expected:.2g}" in dict(pulse.rows())["Gain error"]


@pytest.mark.parametrize(("spins", "warns"), [("1H,13C", False), ("1H,19F", True)])
def test_a_summary_warns_above_one_per_cent(cli, spins, warns):
    command = "design", "--spins", spins, "--gates", "y180,I", "--max-field", "500uT"
    summary = json.loads(cli(*command, "--json").out)
    assert (summary["gain_error_cost"] > 0.01) == summary["gain_error_warning"] == warns
    assert ("Warning" in cli(*command).out) == warns


@pytest.mark.slow
def test_a_joint_gate_is_made_sturdy_for_half_a_per_cent(shortest, sturdy):
    before, after = (worst_corner(pulse, GATE, {(0, 1): J}) for pulse in (shortest, sturdy))
    assert after < before / 10
    assert shortest.duration <= sturdy.duration <= 1.005 * shortest.duration
    waveform = sturdy.waveform
    assert infidelity(play(waveform.field, waveform.step, SPINS, {(0, 1): J}), GATE) < 1e-6
    assert sturdy.shortest_duration == shortest.duration
    assert sturdy.shortest_gain_error_cost == pytest.approx(before, rel=1e-3)
    assert "Made sturdy" in dict(sturdy.rows())
    assert "Made sturdy" not in dict(shortest.rows())


@pytest.mark.slow
def test_files_keep_which_of_the_two_a_pulse_is(shortest, sturdy, tmp_path):
    for pulse in (shortest, sturdy):
        lab.save_design(tmp_path / "pulse.json", pulse)
        loaded = lab.load_design(tmp_path / "pulse.json")
        assert loaded.recipe.get("shortest", False) == (pulse is shortest)
        assert dict(loaded.rows()).get("Made sturdy") == dict(pulse.rows()).get("Made sturdy")
