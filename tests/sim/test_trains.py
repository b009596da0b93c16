from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from oracles import hamiltonian, infidelity, play
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from spintoc import InputError, SpinSystem, SpintocWarning, Waveform, design, lab, sequence, sim
from spintoc.evolution import piecewise
from spintoc.waveforms.train import Train

SPINS, COUPLINGS = ["1H", "13C"], {(0, 1): 221.9}
FORMIC = SpinSystem(SPINS, COUPLINGS)
BLIP = Waveform([[3e-4, 0, 1e-4], [0, -2e-4, 0]], 1e6)


@pytest.fixture(scope="module")
def x90():
    return design(SPINS, "x90,I", 5e-4, sample_rate=1e6)


def test_each_pulse_starts_within_half_a_sample():
    delays = [0.3e-6 * np.e, 1e-6 * np.pi]
    train = Train([BLIP, delays[0], Waveform([[0, 1e-4, 0]], 1e6), delays[1]], 10**9)
    period = 3 + sum(Fraction(delay) for delay in delays) * 10**6
    for k in (0, 1, 77, 10**6 + 3, 10**9 - 1):
        first, _, second, _ = train.offsets(k)
        assert abs(first - k * period) <= 0.5001
        assert abs(second - k * period - 2 - Fraction(delays[0]) * 10**6) <= 0.5001


@pytest.mark.parametrize("delay", [0.0, 2e-6, 2.5e-6, 3.5e-6, 1e-6 * np.pi])
def test_a_train_has_the_samples_of_its_parts_written_out(delay):
    train = sequence(BLIP, delay, repeat=40)
    np.testing.assert_array_equal(train.field, sequence(*[BLIP, delay] * 40).field)
    assert len(train) == len(train.field)


def test_the_order_of_the_repeats_is_exact(rng):
    for _ in range(60):
        parts = [BLIP, 1e-6 * (1 + rng.random()), BLIP, 1e-6 * round(1 + rng.random(), 2)]
        train, memory = Train(parts, int(rng.integers(5, 300))), int(rng.integers(3))

        def pattern(k, train=train, memory=memory):
            starts = [s for back in range(k - memory, k + 1) for s in train.offsets(back)]
            return [tuple(np.diff([*starts, train.start(k + 1)]))]

        found = train.product(memory, train.repeat, memory, pattern, lambda a, b: a + b)
        assert found == [pattern(k)[0] for k in range(memory, train.repeat)]


@pytest.mark.slow
@pytest.mark.parametrize("rise", [2e-6, 1e-5])
def test_the_chain_rings_across_the_repeats(rise):
    train = sequence(BLIP, 1e-6 * np.pi, repeat=60)
    setup = sim.Setup(FORMIC, 5e-4, sim.DriveChain(rise_time=rise))
    expected = play(np.repeat(train.field, 8, axis=0), 1e-6 / 8, SPINS, COUPLINGS, rise)
    np.testing.assert_allclose(sim.simulate(train, setup).unitary, expected, atol=2e-5)


def test_the_chains_steps_do_not_add_up_over_a_million_repeats():
    tau, (drift, drive) = 1e-6, hamiltonian(SPINS, COUPLINGS)
    state = np.append(np.zeros(3), np.eye(4)).astype(complex)
    for held, seconds in zip([*BLIP.field, np.zeros(3)], [1e-6, 1e-6, 5e-5], strict=True):

        def slope(t, y, held=held):
            h = drift + np.tensordot(y[:3] * 1e-4, drive, 1)
            return np.append((held / 1e-4 - y[:3]) / tau, -1j * h @ y[3:].reshape(4, 4))

        state = solve_ivp(slope, (0, seconds), state, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    expected = np.linalg.matrix_power(state[3:].reshape(4, 4), 10**6)
    setup = sim.Setup(FORMIC, 5e-4, sim.DriveChain(rise_time=tau * np.log(9)))
    found = sim.simulate(sequence(BLIP, 5e-5, repeat=10**6), setup).unitary
    np.testing.assert_allclose(found, expm(-10j * tau * drift) @ expected, atol=1e-5)


@pytest.mark.parametrize("repeat", [9, 200])
@pytest.mark.parametrize("until", [None, 3.33e-5, 1e-2])
def test_states_relax_through_a_train(repeat, until):
    system, train = (
        FORMIC.changed(relaxation_time=[1e-3, 3e-3]),
        sequence(BLIP, 2.3e-6, repeat=repeat),
    )
    state, options = np.diag([0.6, 0.3, 0.1, 0]), {"scales": [1, 0.9], "until": until}
    written_out = sim.evolve(system, Waveform(train.field, 1e6), state, **options)
    np.testing.assert_allclose(sim.evolve(system, train, state, **options), written_out, atol=1e-11)


def test_a_train_that_outlasts_the_sample_says_so(x90):
    setup, train = lab.load_setup("paper"), sequence(x90, "1ms", repeat=10**6)
    with pytest.warns(SpintocWarning) as said:
        assert not len(sim.spectrum(setup, train, duration=0.1).lines)
        sim.simulate(train, sim.Setup(SpinSystem(SPINS), 5e-4, sim.DriveChain(inhomogeneity=0.01)))
    assert all(any(word in str(each.message) for each in said) for word in ("relaxed", "dephases"))


def test_a_million_repeats_cost_what_a_few_do(x90, tmp_path, monkeypatch):
    walks, run = [], piecewise._Integrator.run
    monkeypatch.setattr(piecewise._Integrator, "run", lambda *a: (walks.append(1), run(*a))[1])
    train = sequence(x90, "0.1ms", repeat=10**6)
    for name in ("train.csv", "train.npz", "train.mat"):
        with pytest.warns(SpintocWarning, match="one repeat"):
            lab.write_waveform(tmp_path / name, train)
        read = lab.read_waveform(tmp_path / name)
        assert read.duration == train.duration
    once = play(np.pad(x90.waveform.field, ((0, 100), (0, 0))), 1e-6, SPINS, COUPLINGS)
    found = sim.simulate(read, sim.Setup(FORMIC, 5e-4))
    np.testing.assert_allclose(found.unitary, np.linalg.matrix_power(once, 10**6), atol=1e-6)
    assert len(walks) == 2  # the pulse and the delay
    wait = play(np.zeros((1, 3)), 1e-4, SPINS, COUPLINGS)
    target = np.linalg.matrix_power(wait @ np.kron(*x90.gates), 10**6)
    assert found.infidelity == pytest.approx(infidelity(found.unitary, target), abs=1e-6)
    with pytest.raises(InputError, match="fewer repeats"):
        _ = read.field


@pytest.mark.slow
def test_the_command_writes_a_short_train_in_full_and_notices_edits(x90, cli):
    lab.save_design("pulse.json", x90)
    assert cli("sequence", "pulse.json", "10.3us", "--repeat", 5, "--out", "five.csv")[0] == 0
    five = lab.read_waveform("five.csv")
    assert five.repeat == 5 and len(np.loadtxt("five.csv", delimiter=",", skiprows=3)) == len(five)
    Path("five.csv").write_text(
        Path("five.csv").read_text().replace("5 times play", "6 times play")
    )
    assert len(lab.read_waveform("five.csv")) == len(five)

    assert cli("sequence", "pulse.json", "1ms", "--repeat", 10**6, "--out", "long.csv")[0] == 0
    assert "1000000 times" in cli("simulate", "long.csv", "--setup", "paper")[1]
    Path("long.csv").write_text(Path("long.csv").read_text().replace("spintoc_train", ""))
    status, _, error = cli("simulate", "long.csv", "--setup", "paper")
    assert status == 1 and "one repeat" in error
    assert "from 1 to" in cli("sequence", "pulse.json", "--repeat", 0, "--out", "no.csv")[2]


@pytest.mark.parametrize(("rest", "repeat"), [((), 2), (("1ms",), 1)])
def test_a_long_train_is_refused_as_a_part_for_its_repeats(rest, repeat):
    with pytest.raises(InputError, match=r"100,000 repeats have .* Use fewer repeats"):
        sequence(sequence(BLIP, "1ms", repeat=10**5), *rest, repeat=repeat)


def test_parts_in_a_list_get_the_remedy():
    with pytest.raises(InputError, match=r"sequence\(\*parts\)"):
        sequence([BLIP, "1ms", BLIP], repeat=2)
    square = sequence(("x", "100uT", "2us"), "1us", sample_rate=1e6)
    np.testing.assert_allclose(square.field[:, 0], [1e-4, 1e-4, 0])
