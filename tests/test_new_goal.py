"""A goal that has only a residual, added as CONTRIBUTING.md says, works everywhere."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import qutip
from oracles import GAMMA, open_system, play
from scipy.linalg import expm
from scipy.stats import unitary_group

import spintoc
from spintoc import InputError, SpinSystem, lab, plot, sim
from spintoc.algebra.spin_blocks import ungrouped
from spintoc.goals.goal import Goal, Residual, goal_from_data
from spintoc.goals.parsing import gate_goal, state_goal
from spintoc.lab.calibration.virtual_scope import simulated_trace

SPINS = ("1H", "13C")
GUIDE = (Path(__file__).parent.parent / "CONTRIBUTING.md").read_text(encoding="utf-8")
NOTHING = np.zeros((0, 0, 0))
SINGLET = np.array([0, 1, -1, 0]) / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class Given(Goal):
    """Any residual at all."""

    left: np.ndarray
    right: np.ndarray
    free: np.ndarray

    def residual(self, spins=None):
        return Residual(self.left, self.right, self.free)


def reaching(ket):
    """From all spins up to a state."""
    others = np.linalg.svd(ket[:, None])[0][:, 1:]
    return Given(others, np.eye(len(ket))[:, :1], NOTHING)


def unopposed(unitary):
    return abs(unitary[0, 0]) ** 2 + abs(unitary[3, 0]) ** 2


@pytest.fixture(scope="module")
def guide():
    """What the guide's example defines."""
    namespace = {"__name__": "__main__"}
    exec(re.search(r"## Adding a goal.*?```python\n(.*?)```", GUIDE, re.DOTALL)[1], namespace)
    return namespace


@pytest.mark.slow
def test_the_example_meets_its_target_in_the_time_of_the_quicker_flip(guide):
    pulse = guide["pulse"]
    missed = unopposed(play(pulse.waveform.field, 1e-6, SPINS))
    assert missed == pytest.approx(pulse.infidelity, abs=1e-12)
    assert missed <= 1e-6
    flips = [spintoc.design(SPINS, None, 5e-4, from_="z,z", to=to) for to in ("-z,z", "z,-z")]
    assert pulse.duration == pytest.approx(min(flip.duration for flip in flips), abs=1.1e-6)
    assert pulse.rows()[0] == ("Target", "opposed on 1H and 13C")
    assert plot.plot_pulse(pulse).axes[-1].get_title() == "13C, from +z"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["p.json", "p.csv", "p.mat"])
def test_its_files_keep_the_goal(guide, cli, name):
    pulse = guide["pulse"]
    (lab.save_design if name == "p.json" else lab.write_waveform)(name, pulse)
    sample = '[sample]\nspins = { H = "1H", C = "13C" }\ncouplings = "2 kHz"\n'
    Path("s.toml").write_text(f'format = 1\nmax_field = "500 uT"\n{sample}')
    found = json.loads(cli("simulate", name, "--setup", "s.toml", "--json").out)
    missed = unopposed(play(pulse.waveform.field, 1e-6, SPINS, {(0, 1): 2000.0}))
    assert found["infidelity"] == pytest.approx(missed, rel=1e-3)
    assert (found["target"], found["average_gate_fidelity"]) == ("opposed on 1H and 13C", None)
    assert cli("robustness", name, "--points", 3).status == 0


@pytest.mark.slow
def test_it_is_mapped_exported_verified_and_joined(guide):
    pulse = guide["pulse"]
    strong = unopposed(play(1.1 * pulse.waveform.field, 1e-6, SPINS))
    assert 1 - sim.robustness_map(pulse, points=3).fidelity[2, 2, 2] == pytest.approx(strong)
    chain = sim.DriveChain(tesla_per_volt=2e-4, scope_tesla_per_volt=1e-3)
    bench = sim.Setup(SpinSystem(SPINS), 5e-4, chain)
    export = lab.to_voltages(pulse, bench)
    assert export.infidelity < 2e-6
    trace = simulated_trace(export.voltages, bench, 0, 0)
    assert lab.verify(export.voltages, trace, 1.1e-3).infidelity == pytest.approx(strong, rel=0.03)
    assert sim.simulate(spintoc.sequence(pulse, "1ms", pulse), bench).infidelity < 1e-12
    with pytest.raises(InputError, match="in their order"):
        sim.simulate(pulse, sim.Setup(SpinSystem("13C,1H"), 5e-4))


@pytest.mark.slow
@pytest.mark.parametrize(
    "hardware",
    [{"dc_pulses": 4}, {"rise_time": 5e-6, "coil_limit": "300uT,0,300uT", "amplitude_error": 0.01}],
    ids=["square pulses", "two slow and doubtful coils"],
)
def test_it_takes_any_hardware(guide, hardware):
    goal = guide["Opposed"]()
    pulse = spintoc.design(SPINS, None, 5e-4, goal=goal, sample_rate=1e6, **hardware)
    for gain in 1 + hardware.get("amplitude_error", 0) * np.array([-1, 0, 1]):
        made = play(gain * pulse.waveform.field, 1e-6, SPINS, None, hardware.get("rise_time", 0))
        assert unopposed(made) <= pulse.recipe["max_infidelity"]


@pytest.mark.slow
def test_a_goal_that_needs_the_coupling_is_found_near_the_time_that_this_takes(tmp_path):
    pulse = spintoc.design(
        SPINS, None, 5e-4, goal=reaching(SINGLET), coupling=221.9, sample_rate=5e5
    )
    made = play(pulse.waveform.field, 2e-6, SPINS, {(0, 1): 221.9})
    assert 1 - abs(SINGLET @ made[:, 0]) ** 2 <= 1e-6
    assert 1 < pulse.duration * 4 * 221.9 < 1.1  # up-down is fully entangled after 1 / (4 J)
    lab.save_design(tmp_path / "p.json", pulse)
    loaded = lab.load_design(tmp_path / "p.json")
    joined = spintoc.sequence(loaded, "1ms")
    assert sim.simulate(loaded, pulse.designed_for).infidelity <= 1e-6
    assert sim.simulate(joined, pulse.designed_for).infidelity <= 1e-8


def test_the_score_from_a_residual_has_the_relaxation_of_a_master_equation(rng):
    lifetimes, unitary = np.array([0.3, 0.1]), unitary_group.rvs(4, random_state=rng)
    jumps = open_system([GAMMA[name] for name in SPINS], (0.5, 0.5), {}, 1 / lifetimes)[3]
    channel = expm(qutip.liouvillian(None, jumps).full())
    left = unitary_group.rvs(4, random_state=rng) * [1, 0.7, 0.2, 0]
    right = unitary_group.rvs(4, random_state=rng) * np.sqrt([0.5, 0.3, 0.2, 0])
    state = unitary @ right @ right.conj().T @ unitary.conj().T
    relaxed = (channel @ state.ravel("F")).reshape(4, 4, order="F")
    goal = goal_from_data(json.loads(json.dumps(Given(left, right, NOTHING).to_data())))
    found = goal.score(ungrouped((0.5, 0.5)), unitary.reshape(1, -1), lifetimes)
    assert found == pytest.approx(np.trace(left.conj().T @ relaxed @ left).real)


@pytest.mark.parametrize("target", ["CNOT", "H,T", "H,any", None])
def test_the_residual_of_each_kind_gives_its_own_score(target, rng):
    pair = SpinSystem(SPINS)
    goal = gate_goal(pair, target) if target else state_goal(pair, "z,any", "x,any")
    case = ungrouped((0.5, 0.5)), unitary_group.rvs(4, 3, random_state=rng).reshape(3, -1)
    for lifetimes in (np.zeros(2), np.array([0.3, 0.1])):
        found = Given(*goal.residual()).score(*case, lifetimes)
        assert found == pytest.approx(goal.score(*case, lifetimes))


@pytest.mark.parametrize(
    ("spins", "goal", "said"),
    [
        ("1H,2H", reaching(SINGLET), "is for 4 levels"),
        ("1H,13C", Given(2 * np.eye(4), np.eye(4)[:, :1], NOTHING), "can exceed 1"),
        ("5 x 1H,13C", reaching(np.eye(64)[1]), "at most 5 spins"),
    ],
)
def test_a_residual_that_does_not_fit_is_refused(spins, goal, said):
    with pytest.raises(InputError, match=said):
        spintoc.design(spins, None, 5e-4, goal=goal)
