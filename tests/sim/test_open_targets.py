"""Pulses for states, or with `any`, in sequences and robustness maps."""

import itertools
import json

import numpy as np
import pytest
from oracles import hamiltonian, infidelity, kron, play, rot
from scipy.linalg import expm

from spintoc import SpinSystem, Waveform, design, lab, sequence, sim
from spintoc.goals.nearest import nearest_unitary
from spintoc.goals.parsing import gate_goal, state_goal
from spintoc.goals.purpose import Purpose

SPINS, COUPLINGS = ["1H", "13C"], {(0, 1): 221.9}
PAIR, FORMIC = SpinSystem(SPINS), SpinSystem(SPINS, COUPLINGS)


def flip_error(unitary):
    return 1 - abs(unitary[2, 0]) ** 2


def any_error(unitary):
    rest = (kron([rot("y", 180), np.eye(2)]).conj().T @ unitary).reshape(2, 2, 2, 2)
    return 1 - (abs(np.einsum("iaib->ab", rest)) ** 2).sum() / 8


@pytest.fixture(scope="module", params=[flip_error, any_error])
def error(request):
    return request.param


@pytest.fixture(scope="module")
def pulse(error):
    """The pulse whose target `error` judges."""
    target = {"from_": "z,z", "to": "-z,z"} if error is flip_error else {"gates": "y180,any"}
    return design(SPINS, **target, max_field=5e-4, sample_rate=1e6)


def too_strong(pulse, shaped_for=None):
    """The pulse 2 % too strong, with its target."""
    purpose = Purpose(PAIR.spins, pulse.purpose.goal, shaped_for or sim.Setup(PAIR, 6e-4))
    return Waveform(pulse.waveform.field * 1.02, 1e6).labelled(purpose)


def test_a_sequence_keeps_the_error_of_its_part(pulse, error):
    part, setup = too_strong(pulse), sim.Setup(PAIR, 6e-4)
    expected = error(play(part.field, 1e-6, SPINS))
    assert expected > 1e-4
    for whole in (sequence(part), sequence("5us", part, "1ms")):
        assert sim.simulate(whole, setup).infidelity == pytest.approx(expected, rel=1e-6)


def test_a_part_shaped_for_a_coupling_stands_for_a_gate_that_meets_its_target(pulse, error):
    setup = sim.Setup(FORMIC, 6e-4)
    part = too_strong(pulse, setup)
    train = sequence(part, "1ms", repeat=3)
    gate = train.purpose.goal.steps[0].matrix
    made = play(part.field, 1e-6, SPINS, COUPLINGS)
    assert abs(error(gate)) < 1e-12
    assert error(made) / 4 < infidelity(made, gate) <= error(made) * 1.01
    wanted = np.linalg.matrix_power(expm(-1e-3j * hamiltonian(SPINS, COUPLINGS)[0]) @ gate, 3)
    expected = infidelity(play(train.field, 1e-6, SPINS, COUPLINGS), wanted)
    assert sim.simulate(train, setup).infidelity == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("ends", ["x,-z", "x,any", None])
def test_the_nearest_unitary_on_a_deuteron(ends, rng):
    system = SpinSystem("1H,2H")
    goal = state_goal(system, "z,z", ends) if ends else gate_goal(system, "any,x90")
    start = np.linalg.qr(rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6)))[0]
    found = nearest_unitary(goal, start, (0.5, 1.0))
    np.testing.assert_allclose(found.conj().T @ found, np.eye(6), atol=1e-12)
    assert goal.infidelity(found[None], (0.5, 1.0))[0] < 1e-12
    np.testing.assert_allclose(nearest_unitary(goal, found, (0.5, 1.0)), found, atol=1e-12)


def test_the_map_scores_what_is_asked_and_no_more(pulse, error):
    found = sim.robustness_map(pulse, span="5%", points=2)
    expected = [
        1 - error(play(pulse.waveform.field * gains, 1e-6, SPINS))
        for gains in itertools.product([0.95, 1.05], repeat=3)
    ]
    np.testing.assert_allclose(found.fidelity.ravel(), expected, atol=1e-10)


def test_the_composite_rival_meets_the_target_of_a_pulse_shaped_for_a_slow_coil(cli):
    options = {"rise_time": "50us", "sample_rate": "200kHz", "max_infidelity": 1e-3}
    lab.save_design("p.json", design(SPINS, from_="z,z", to="-z,z", max_field=2e-4, **options))
    outcome = cli("robustness", "p.json", "--points=2", "--span=0.1%", "--json")
    assert json.loads(outcome.out)["share_above_0.99"] == {"p.json": 1.0, "Composite": 1.0}
