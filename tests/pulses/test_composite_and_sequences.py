import numpy as np
import pytest
from oracles import GAMMA, SIGMA, infidelity, kron, play, rot

from spintoc import InputError, Spin, SpinSystem, cnot, composite_pulse, design, sequence, sim


@pytest.mark.parametrize("gates", ["y180,I", "I,x90", "H,T", "z-45,70@1:2:3"])
@pytest.mark.parametrize("ratio", [0.25, -0.5, 0.4, 4.0])
def test_composite_is_exact_when_the_ratio_cooperates(ratio, gates, monkeypatch):
    monkeypatch.setitem(GAMMA, "X", ratio * GAMMA["1H"])
    pulse = composite_pulse(["1H", Spin("X", GAMMA["X"])], gates, 5e-4, sample_rate=1e6)
    assert infidelity(play(pulse.waveform.field, 1e-6, ["1H", "X"]), kron(pulse.gates)) < 1e-12
    assert pulse.waveform.peak <= 5e-4


def test_composite_reports_its_true_infidelity_and_the_time_saved():
    for degrees, saved in ((180, 0.711), (90, 0.795)):
        pulse = composite_pulse("1H,13C", f"y{degrees},I", 5e-4)
        reached = play(pulse.waveform.field, 1e-7, ["1H", "13C"])
        true = infidelity(reached, kron([rot("y", degrees), np.eye(2)]))
        assert pulse.infidelity == pytest.approx(true, rel=1e-7)
        assert true > 1e-4
        shortest = design("1H,13C", f"y{degrees},I", 5e-4).duration
        assert 1 - shortest / pulse.unsampled_duration == pytest.approx(saved, abs=6e-4)


def test_sampled_bloch_path_ends_on_the_gate():
    pulse = composite_pulse("1H,13C", "x90,I", 5e-4)
    quarter = np.pi / 4 / GAMMA["1H"] / np.linalg.norm(pulse.waveform.field[0])
    path = pulse.bloch([0, quarter / 3, pulse.duration])[:, 0]
    np.testing.assert_allclose(
        path[:2], [[0, 0, 1], [0, -np.sin(np.pi / 12), np.cos(np.pi / 12)]], atol=1e-12
    )
    reached = play(pulse.waveform.field, 1e-7, ["1H"])
    np.testing.assert_allclose(
        path[2], (reached[:, 0].conj() @ SIGMA @ reached[:, 0]).real, atol=1e-9
    )


def test_composite_says_where_it_does_not_apply():
    with pytest.raises(InputError, match="does not apply"):
        composite_pulse([1e8, -1e8], "X,I", 5e-4)


def test_sequence_joins_in_order():
    first, second = (design("1H,13C", gates, 5e-4) for gates in ("x90,I", "y90,X"))
    joined = sequence(first, "10us", second.waveform)
    assert len(joined) == len(first.waveform) + 100 + len(second.waveform)
    target = kron([rot("y", 90) @ rot("x", 90), SIGMA[0]])
    assert infidelity(play(joined.field, 1e-7, ["1H", "13C"]), target) < 1e-10
    for parts in (
        (first, design("1H,13C", "X,I", 5e-4, sample_rate=1e6)),
        ("1ms",),
        (first, -1.0),
        (first, "9s"),
    ):
        with pytest.raises(InputError):
            sequence(*parts)


@pytest.mark.slow
@pytest.mark.parametrize("hertz", [221.9, -90.0])
@pytest.mark.parametrize("control", [1, 2])
def test_cnot(control, hertz):
    up, down = np.diag([1, 0]), np.diag([0, 1])
    order = slice(None, None, 1 if control == 1 else -1)
    target = kron([up, np.eye(2)][order]) + kron([down, SIGMA[0]][order])
    weak, strong = (
        cnot("1H,13C", hertz, b, control=control, sample_rate=4e6) for b in (5e-4, 2e-3)
    )
    reached = play(weak.waveform.field, weak.waveform.step, ["1H", "13C"], {(0, 1): hertz})
    assert weak.infidelity == pytest.approx(infidelity(reached, target), rel=1e-6)
    # What is left is the coupling during the pulses, which falls with the field squared.
    assert strong.infidelity < weak.infidelity / 12 < 1e-3
    assert (
        weak.pulse_time
        < cnot("1H,13C", hertz, 5e-4, control=control, composite=True).pulse_time / 2
    )


def test_a_sequence_is_simulated_against_what_its_delays_are_for():
    gate = cnot("1H,13C", 221.9, 5e-4)
    setup = sim.Setup(SpinSystem("1H,13C", 221.9), 5e-4)
    for target in (None, gate.target, "[[1,0,0,0],[0,1,0,0],[0,0,0,1],[0,0,1,0]]"):
        found = sim.simulate(gate.waveform, setup, target).infidelity
        assert found == pytest.approx(gate.infidelity, rel=0.01)
