import pickle

import numpy as np
import pytest
from oracles import infidelity, kron, play
from targets import compose, matrices, turn

from spintoc import (
    InputError,
    SolveError,
    SpinSystem,
    design,
    gate_set,
    length_tradeoff,
    sim,
    solve,
    solve_many,
)
from spintoc.lab import load_setup, verify
from spintoc.lab.tables.traces import Trace
from spintoc.optimal.certificate import bound_for_near_misses

PAIR, IDEAL = ["1H", "13C"], 60.703e-6


def replayed(pulse, scale=1.0, **model):
    assert np.linalg.norm(pulse.waveform.field, axis=1).max() <= pulse.max_field
    spins = [spin.name for spin in pulse.spins]
    reached = play(scale * pulse.waveform.field, pulse.waveform.step, spins, **model)
    return infidelity(reached, kron(pulse.gates))


def test_rise_time():
    steps = []
    pulse = design(PAIR, "y180,I", 5e-4, rise_time="5us", progress=lambda *step: steps.append(step))
    assert pulse.infidelity == pytest.approx(replayed(pulse, rise_time=5e-6), rel=0.01)
    assert pulse.infidelity <= 1e-6
    assert 0.99 * IDEAL < pulse.lower_bound < IDEAL < pulse.duration < 1.03 * IDEAL
    assert "best found" in repr(pickle.loads(pickle.dumps(pulse)))
    assert len(steps) > 3 and steps[0][0] < steps[-1][0] == steps[-1][1]
    again = design(pulse.spins, pulse.gates, pulse.max_field, **pulse.recipe)
    np.testing.assert_array_equal(again.waveform.field, pulse.waveform.field)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spins", "gates", "rise", "rate"),
    [("1H,13C", "H,T", 2e-5, 1e7), ("15N,1H", "x90,I", 5e-6, 2e6), ("1H,13C", "x1,I", 5e-6, 1e7)],
)
def test_other_gates_and_rise_times(spins, gates, rise, rate):
    pulse = design(spins, gates, 5e-4, rise_time=rise, sample_rate=rate)
    assert replayed(pulse, rise_time=rise) <= 1e-6
    assert pulse.lower_bound < pulse.duration < pulse.ideal_duration + rise


@pytest.mark.slow
def test_rise_time_and_coupling():
    pulse = design(PAIR, "y180,I", 5e-4, rise_time=5e-6, coupling="221.9Hz")
    assert replayed(pulse, rise_time=5e-6, couplings={(0, 1): 221.9}) <= 1e-6
    assert pulse.duration <= 3 * IDEAL
    assert 1.5 * IDEAL < pulse.lower_bound < pulse.duration  # the coupling must be cancelled


@pytest.mark.slow
def test_amplitude_error():
    pulse = design(PAIR, "y180,I", 5e-4, amplitude_error="2%", max_infidelity=5e-5)
    assert max(replayed(pulse, scale) for scale in np.linspace(0.98, 1.02, 28)) <= 5e-5
    assert IDEAL < pulse.lower_bound < pulse.duration <= 1.8 * IDEAL


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spins", "gates"),
    [("1H,13C,31P", "x90,I,I"), ("1H,13C,15N", "H,T,y90"), ("1H,13C,15N,31P", "I,X,I,I")],
)
def test_more_species(spins, gates):
    pulse = design(spins, gates, 5e-4)
    assert replayed(pulse) <= 1e-6
    items = list(zip(spins.split(","), gates.split(","), strict=True))
    pairwise = [
        design([a, b], [g, h], 5e-4).duration
        for k, (a, g) in enumerate(items)
        for b, h in items[:k]
    ]
    assert pulse.ideal_duration == pytest.approx(max(pairwise))
    assert pulse.lower_bound < pulse.duration < 2 * pulse.ideal_duration


def test_a_known_three_spin_optimum_is_found():
    """A third spin that only has to ride along costs nothing."""
    pair = design(PAIR, "H,T", 5e-4)
    third = play(pair.waveform.field, 1e-7, ["31P"])
    pulse = design([*PAIR, "31P"], [*pair.gates, third], 5e-4)
    assert pulse.duration == pytest.approx(pair.duration, rel=5e-3)


def test_gain_errors_cross_talk_and_two_lags_from_a_setup():
    chain = sim.DriveChain(
        rise_time=[5e-6, 4e-6, 6e-6],
        bandwidth=3e5,
        gain_error=[0.03, -0.02, 0],
        crosstalk=0.02 * (1 - np.eye(3)),
    )
    setup = sim.Setup(SpinSystem(PAIR), 5e-4, chain)
    pulse = design(gates="x90,I", setup=setup)
    assert sim.simulate(pulse.waveform, setup, "x90,I").infidelity <= 1e-6
    assert pulse.lower_bound < pulse.duration < 1.2 * pulse.ideal_duration


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.2514, -0.10137, 0.9413, 3.9777])
@pytest.mark.parametrize("gates", [("y180", "I"), ("H", "T")])
def test_no_near_miss_beats_the_corrected_bound(ratio, gates, rng):
    geodesic, miss = solve(ratio, *gates), 0.05
    kicks = rng.normal(size=(5000, 2, 3))
    kicks *= miss / np.linalg.norm(kicks, axis=(1, 2), keepdims=True)
    sizes = np.linalg.norm(kicks, axis=2)
    nearby = [
        matrices(compose(turn(kicks[:, i] / sizes[:, i, None], sizes[:, i]), geodesic.target[i]))
        for i in range(2)
    ]
    least = solve_many(ratio, *nearby).time.min()
    assert 0.3 * least < bound_for_near_misses(geodesic, miss) <= least < geodesic.time


@pytest.mark.slow
def test_length_falls_as_more_infidelity_is_allowed():
    pulses = length_tradeoff(PAIR, "y180,I", 5e-4, rise_time=5e-6, infidelities=[1e-2, 1e-6, 1e-4])
    assert pulses[0].duration > pulses[1].duration > pulses[2].duration > pulses[2].lower_bound
    for pulse, limit in zip(pulses, [1e-6, 1e-4, 1e-2], strict=True):
        assert replayed(pulse, rise_time=5e-6) <= limit


@pytest.mark.slow
def test_out_of_reach_says_what_was_reached():
    with pytest.raises(SolveError, match=r"not reached. The best was .* raise the field limit"):
        design("1H,1H", "X,X", 5e-4, coupling={(0, 1): 500.0})  # no common field undoes this


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amplitude_error": 2}, "like 2%"),
        ({"rise_time": -1e-6}, "negative"),
        ({"rise_time": 5}, "limit is"),
        ({"rise_time": 5e-6, "phase": "su4"}, "global phase"),
        ({"rise_time": 5e-6, "max_infidelity": 1e-12}, "1e-9"),
        ({"setup": "paper"}, "load_setup"),
    ],
)
def test_bad_models_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        design(PAIR, "y180,I", 5e-4, **options)


@pytest.mark.slow
def test_refined_gates_benchmark_a_hundred_times_below_the_paper():
    setup = load_setup("paper")
    decay = sim.randomized_benchmarking(setup, gate_set(setup, "refined"))
    assert 1e-5 < decay.gate_error + 2 * decay.gate_error_sigma < 1e-4


@pytest.mark.slow
def test_verify_includes_a_coupling_that_the_design_has():
    pulse = design(PAIR, "x90,I", 5e-4, coupling=600.0, max_infidelity=1e-3)
    field = np.pad(np.repeat(pulse.waveform.field, 4, axis=0), ((2000, 2000), (0, 0)))
    trace = Trace((np.arange(len(field)) + 0.5) * 2.5e-8, 1e3 * field, ("x", "y", "z"))
    expected = replayed(pulse, couplings={(0, 1): 600.0})
    assert verify(pulse, trace, 1e-3).infidelity == pytest.approx(expected, rel=0.03)
    assert replayed(pulse) != pytest.approx(expected, rel=0.3)
