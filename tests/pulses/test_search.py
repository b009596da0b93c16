"""The search keeps what it finds: looser requests and symmetric twins are served no worse."""

import logging
from dataclasses import replace

import mixes
import numpy as np
import pytest
from mixes import Request
from oracles import DATA, infidelity, kron, play, rot

from spintoc import design, lab
from spintoc.runtime import time_left

X, Y, Z = np.eye(3)
X90, Y180, REST = np.pi / 2 * X, np.pi * Y, 0 * X
CARBON, FLUORINE = ("1H", "13C"), ("1H", "19F")


def microseconds(request):
    return 1e6 * mixes.served(request)[1]


@pytest.mark.parametrize("allowed", [1e-7, 1e-6, 1e-5])
def test_a_pulse_is_not_given_up_for_a_shorter_near_miss(allowed):
    request = Request(CARBON, (REST, X90), None, (5e-4, 5e-4, 0), 1e7, allowed)
    assert microseconds(request) <= 53.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("request_", "strict"),
    [
        (Request(FLUORINE, ([Z, -Z], [Z, -Z]), None, (1e-4, 1e-4, 0), 1e7, 3e-3), 145.1),
        (Request(FLUORINE, (X90, X90), 1e-4, None, 1e7, 1e-3, rise_time=5e-6), 120.0),
    ],
)
def test_a_near_miss_that_attracts_every_start_hides_no_pulse(request_, strict):
    assert microseconds(request_) < 0.9 * strict


@pytest.mark.slow
def test_square_pulses_for_similar_spins():
    request = Request(FLUORINE, (X90, REST), 5e-4, None, 1e6, 1e-7, dc_pulses=7)
    assert not mixes.is_worse(mixes.served(request)[1], 205e-6, request)  # the next best is 224


@pytest.mark.slow
def test_the_level_and_length_of_each_square_pulse_are_chosen_together():
    pulse = design(gates="y180,I", setup=lab.load_setup(DATA / "faults/bits8.toml"), dc_pulses=6)
    field = pulse.waveform.field
    codes = field / 156.25e-6 / 4 * 127
    np.testing.assert_allclose(codes, np.round(codes), atol=1e-6)
    assert len(pulse.events) <= 6 and pulse.duration <= 76.4e-6 and abs(field).max() <= 5e-4
    assert infidelity(play(field, 1e-7, CARBON), kron([rot("y", 180), np.eye(2)])) <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "rate", "most"), [(8, 2e5, 70), (5, 2e6, 75), (8, 1e5, 80)])
def test_few_samples_on_coarse_levels(bits, rate, most):
    request = Request(CARBON, (Y180, REST), 5e-4, None, rate, 1e-6, bits=bits)
    assert microseconds(request) < most + 0.01


TWINS = {
    "gates": Request(FLUORINE, (X90 + Y, Z), None, (3e-4, 2e-4, 0), 2e6, 1e-5),
    "open spin": Request((*CARBON, "15N"), (None, Y180, X), 5e-4, None, 1e6, 1e-5, rise_time=2e-6),
    "background": Request(CARBON, (Z, X90), 5e-4, None, 1e6, 1e-5, background=(0, 2e-5, 1e-5)),
    "states": Request(CARBON, (np.array([Z, X]), np.array([Y, -Y])), None, (3e-4,) * 3, 1e7, 1e-5),
    "coupled": Request(CARBON, (X90, -Y), None, (3e-4, 0, 2e-4), 2e6, 1e-4, coupling=140.0),
    "gains": Request(CARBON, (Y, REST), None, (4e-4, 5e-4, 3e-4), 1e6, 1e-3, coil_error=0.01),
    "square": Request(CARBON, (X90, Z), None, (4e-4, 5e-4, 3e-4), 1e6, 1e-6, dc_pulses=6),
}


@pytest.mark.slow
@pytest.mark.parametrize("request_", TWINS.values(), ids=TWINS)
def test_twins_are_equally_long(request_, rng):
    other = request_
    for _ in range(5):
        other = mixes.twin(rng, other)
    assert repr(other) != repr(request_)
    assert microseconds(other) == microseconds(request_) < np.inf


@pytest.mark.slow
def test_the_unrounded_pulses_of_a_twin_make_its_own_gates():
    pulse = design("13C,1H", "z-45,y90", coil_limit="200uT,0,300uT", dc_pulses=6)
    reached = np.eye(4)
    for _, length, coil, field in pulse.unrounded_events:
        reached = play(field * np.eye(3)[["xyz".index(coil)]], length, ["13C", "1H"]) @ reached
    assert infidelity(reached, kron([rot("z", -45), rot("y", 90)])) <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("index", [6, 23, 36, 46, 68])
def test_random_mixes(index):
    _, length, faults = mixes.out_of_line(*mixes.family(0, index))
    assert length < np.inf and not faults


@pytest.mark.slow
def test_square_pulses_follow_a_flat_valley_to_where_they_just_pass():
    looser = mixes.family(1, 48)[1]["less_exact"]
    assert microseconds(looser) < 572  # which a third of its infidelity reaches


@pytest.mark.slow
def test_a_winner_that_is_lost_on_finer_slots_is_tried_again():
    looser = mixes.family(0, 12)[1]["less_exact"]
    assert microseconds(looser) < 183.4  # which half its infidelity reaches


@pytest.mark.slow
def test_a_long_pulse_bears_every_gain_between_the_extremes():
    request = Request(FLUORINE, (X90, REST), 5e-4, None, 1e6, 1e-3, amplitude_error=0.014)
    pulse = request.design()
    between = [replace(request, amplitude_error=error) for error in (0.014, 0.009)]
    assert max(each.replayed(pulse) for each in between) <= 1e-3


def test_long_work_in_python_says_how_long_is_left(monkeypatch, caplog):
    clock = iter(np.arange(0, 1e4, 4.0))
    monkeypatch.setattr(time_left, "monotonic", lambda: next(clock))
    with caplog.at_level(logging.WARNING, "spintoc"):
        design("1H,13C", "y180,I", coil_limit="300uT")
    assert "Designing" in caplog.text and "left" in caplog.text
