"""Lines in made-up signals, whose truth is known in closed form."""

import numpy as np
import pytest
from made_signals import SIZES, made_signal

from spintoc import InputError, SpinSystem, lab
from spintoc.errors import SpintocWarning
from spintoc.sim.lines import allowed_lines

TIME = np.arange(4000) / 500
GAMMA_H, GAMMA_C = 42.577478e6, 10.706115e6  # Hz/T


def ringing(frequency, size=1.0, lifetime=2.0, phase=0.3, time=TIME):
    return size * np.cos(2 * np.pi * frequency * time + phase) * np.exp(-time / lifetime)


@pytest.fixture
def noise(rng):
    return 0.05 * rng.normal(size=len(TIME))


def frequencies(fit):
    return [line.frequency for line in fit.lines]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "jitter"), [(0, "samples"), (3, "stamps")])
def test_five_lines_come_out_of_every_defect(seed, jitter):
    made = made_signal(seed)
    fit = lab.fit_signal(made.stamps, made.values)
    assert (fit.jitter, fit.dead_time) == (jitter, pytest.approx(0.1, abs=0.01))
    assert [(hum.mains, hum.harmonic) for hum in fit.hum] == [(made.mains, k) for k in (1, 2, 3)]
    for order, line, size, phase in zip(range(1, 6), fit.lines, SIZES, made.phases, strict=True):
        assert abs(line.frequency - order * made.coupling) < 4 * line.frequency_sigma < 0.15
        assert abs(line.amplitude - size) < 4 * line.amplitude_sigma < size
        assert abs(np.angle(np.exp(1j * (line.phase - phase)))) < 4 * line.phase_sigma
        assert abs(line.width - 1 / (np.pi * made.lifetime)) < 4 * line.width_sigma


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 2086])
def test_without_a_sample_there_is_only_hum(seed):
    fit = lab.fit_signal(*made_signal(seed, sample=False)[:2])
    assert (fit.lines, len(fit.hum)) == ((), 3)
    assert "no line" in repr(fit)


@pytest.mark.slow
def test_uncertainties_are_the_scatter_in_coloured_noise(rng):
    time, scores = TIME[:1500], []
    for _ in range(40):
        walk = 0.03 * rng.normal(size=1500).cumsum() + 0.03 * rng.normal(size=1500)
        (line,) = lab.fit_signal(time, ringing(31, lifetime=1, time=time) + walk).lines
        errors = [line.frequency - 31, line.amplitude - 1, line.phase - 0.3, line.width - 1 / np.pi]
        sigmas = [line.frequency_sigma, line.amplitude_sigma, line.phase_sigma, line.width_sigma]
        scores.append(np.divide(errors, sigmas))
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.35)


def test_no_line_is_invented(rng, noise):
    from scipy.signal import butter, lfilter

    band = lfilter(*butter(2, [0.08, 0.1], "band"), rng.normal(size=len(TIME)))
    step = 30.0 * (TIME > 4)
    for values in (0 * TIME, 1e3 * np.exp(-TIME), noise.cumsum(), noise + band, noise + step):
        assert lab.fit_signal(TIME, values).lines == ()


@pytest.mark.parametrize("hum", [0.0, 1.0])
def test_a_decaying_line_at_the_mains_frequency_is_a_line(noise, hum):
    mains = hum * (np.cos(2 * np.pi * 50.02 * TIME + 1) + np.cos(2 * np.pi * 150.06 * TIME) / 3)
    fit = lab.fit_signal(TIME, ringing(50) + mains + noise)
    assert frequencies(fit) == pytest.approx([50], abs=0.01)
    assert fit.lines[0].amplitude == pytest.approx(1, abs=0.05)
    assert [each.amplitude for each in fit.hum] == pytest.approx([1, 1 / 3] * int(hum), abs=0.03)


def test_a_line_out_of_shape_stays_one_line(noise):
    gaussian = np.cos(2 * np.pi * 33 * TIME) * np.exp(-((TIME / 2) ** 2))
    for values in (gaussian, ringing(32.9) + ringing(33.1)):
        (line,) = lab.fit_signal(TIME, values + noise).lines
        assert abs(line.frequency - 33) < min(line.frequency_sigma, 0.02)
        assert not line.lorentzian
    apart = lab.fit_signal(TIME, ringing(32.6) + ringing(33.4) + noise)
    assert frequencies(apart) == pytest.approx([32.6, 33.4], abs=0.005)


@pytest.mark.parametrize(
    "defect", ["clipped", "noisy rail", "ringing", "gaps", "calendar", "pretrigger"]
)
def test_other_forms_of_the_defects(noise, defect):
    time, values = TIME, ringing(33) + noise + 1500 * np.exp(-TIME / 3)
    if defect == "clipped":
        values = np.minimum(values, 1450)
    elif defect == "noisy rail":
        values[:50] = 2000 + noise[:50]
    elif defect == "ringing":
        values = np.where(TIME < 0.1, 3000, values + ringing(70, 1e5, 0.02))
    elif defect == "gaps":
        time, values = (np.delete(each, [900, 901, 902, 3000]) for each in (time, values))
    elif defect == "calendar":
        time = TIME + 1.7e9
    else:
        time, values = np.append(TIME[:700] - 1.4, TIME), np.append(noise[:700], values)
    (line,) = lab.fit_signal(time, values).lines
    assert (line.frequency, line.amplitude, line.phase) == pytest.approx((33, 1, 0.3), abs=0.03)


def test_slips_are_refused(noise):
    for time, values, message in (
        (TIME[:100], noise[:100], "100 samples"),
        (TIME % 4, noise, "goes back"),
        (TIME + 3 * (TIME > 4), noise, "missing"),
        (TIME, noise[1:], "equal length"),
    ):
        with pytest.raises(InputError, match=message):
            lab.fit_signal(time, values)


def test_a_doublet_gives_coupling_field_and_relaxation(noise):
    # Across the sensor, the line splits by the sum of the two precession frequencies.
    field = 50e-9
    centre = (221.3 + np.hypot(221.3, (GAMMA_H - GAMMA_C) * field)) / 2
    values = sum(ringing(centre + side * (GAMMA_H + GAMMA_C) * field / 2) for side in (-1, 1))
    found = lab.fit_sample(lab.fit_signal(TIME, values + noise), SpinSystem.preset("formic acid"))
    for (value, sigma), true in ((found.couplings["H", "C"], 221.3), (found.residual_field, field)):
        assert abs(value - true) < 4 * sigma < 0.01 * true
    # The coherence is half one-spin and half two-spin, so it decays at 3 / (2 T).
    assert found.relaxation_time[0] == pytest.approx(3.0, rel=0.03)


def test_what_one_line_leaves_open_is_said(noise):
    fit = lab.fit_signal(TIME, ringing(221.3, lifetime=np.inf) + ringing(80, 0.2) + noise)
    found = lab.fit_sample(fit, SpinSystem.preset("formic acid"))
    assert (found.relaxation_time, found.residual_field) == (None, None)
    assert found.unexplained == pytest.approx((80,), abs=0.02)
    assert list(found.entries()) == ["sample.couplings"]


def test_couplings_among_like_spins_are_not_determined(noise):
    couplings = {("A", "X"): 40.0, ("B", "X"): 40.0, ("A", "B"): -12.0}
    system = SpinSystem({"A": "1H", "B": "1H", "X": "13C"}, couplings)
    found = lab.fit_sample(lab.fit_signal(TIME, ringing(1.5 * 41) + noise), system)
    assert found.couplings["A", "X"][0] == pytest.approx(41, abs=0.005)
    assert found.couplings["A", "B"] is None
    assert found.system.pairs["A", "B"] == -12


@pytest.mark.slow
def test_another_sample_is_doubted_or_refused(noise):
    fit = lab.fit_signal(TIME, ringing(200) + noise)
    with pytest.warns(SpintocWarning, match="implausible"):
        assert lab.fit_sample(fit, SpinSystem.preset("formic acid")).doubts
    with pytest.raises(InputError, match="not those of the set-up's sample"):
        lab.fit_sample(fit, SpinSystem("1H,13C", 100.0))


@pytest.mark.slow
def test_lines_far_above_the_noise_are_not_steered_by_each_other(noise):
    values = sum(
        ringing(11 * k, size / 2, lifetime)
        for k, size in enumerate(SIZES, 1)
        for lifetime in (1.8, 2.2)
    )
    fit = lab.fit_signal(TIME, values + noise / 500)
    assert frequencies(fit) == pytest.approx([11, 22, 33, 44, 55], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "added", [{1500: 60, 4000: -3000, 4001: -50, 7000: 30}, {9999: 200}], ids=["within", "last"]
)
def test_spikes_hide_no_line_and_invent_none(added):
    made = made_signal(3)
    values = made.values.copy()
    values[list(added)] += list(added.values())
    with pytest.warns(SpintocWarning, match=f"spike.* at sample {min(added) + 1}"):
        fit = lab.fit_signal(made.stamps, values)
    for order, line in zip(range(1, 6), fit.lines, strict=True):
        assert abs(line.frequency - order * made.coupling) < 4 * line.frequency_sigma < 0.15


@pytest.mark.parametrize(
    ("place", "size"), [(2000, 1e7), (2000, -(2.0**31)), (2000, 9.9e37), (20, 1e3), (60, 1e3)]
)
def test_a_spike_however_large_or_early_costs_no_precision(noise, place, size):
    values = ringing(33) + noise
    (clean,) = lab.fit_signal(TIME, values).lines
    values[place] = size
    with pytest.warns(SpintocWarning, match=f"1 spike.* at sample {place + 1}:"):
        (line,) = lab.fit_signal(TIME, values).lines
    assert line.frequency == pytest.approx(clean.frequency, abs=clean.frequency_sigma)
    assert line.frequency_sigma == pytest.approx(clean.frequency_sigma, rel=0.1)


@pytest.mark.slow
def test_lines_that_come_into_step_early_make_no_spike(noise):
    values = sum(ringing(11 * k, lifetime=0.3, phase=0) for k in range(1, 13))
    assert lab.fit_signal(TIME[:1500], (values + noise / 5)[:1500]).disturbed == ()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(spike|search stopped)")
@pytest.mark.parametrize(("lifetime", "spike"), [(2, 0), (0.7, 0), (2, 50)])
def test_the_revivals_of_a_comb_of_lines_are_not_cut_out(noise, lifetime, spike):
    comb = 20 + 3 * np.arange(30)
    values = sum(ringing(f, lifetime=lifetime, phase=0) for f in comb) + noise
    values[1250] += spike
    fit = lab.fit_signal(TIME, values)
    assert frequencies(fit) == pytest.approx(comb, abs=0.02)
    assert all(abs(line.amplitude - 1) < 5 * line.amplitude_sigma < 0.1 for line in fit.lines)
    assert len(fit.time) > 0.99 * len(TIME) and bool(fit.disturbed) == bool(spike)


@pytest.mark.parametrize("place", [0, 2, 6, 12, 16])
@pytest.mark.parametrize("glitch", [(1e4, 1e4, 1e4), (1e4, -7e3, 4e3), (30, 30, 30)])
def test_a_glitch_just_after_the_skip_is_left_out(noise, place, glitch):
    values = ringing(33) + noise
    values[50 + place : 53 + place] += glitch
    with pytest.warns(SpintocWarning, match="glitch|spike") as caught:
        (line,) = lab.fit_signal(TIME, values, skip="0.1s").lines
    assert abs(line.amplitude - 1) < 4 * line.amplitude_sigma < 0.025
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [-0.04, -0.02, 0.0])
def test_a_split_line_that_swells_is_neither_cut_nor_lost(rng, start):
    time = np.arange(1800) / 900
    envelope = start + 0.2 * np.sin(0.7 * time)
    values = envelope * ringing(221.9, time=time) + rng.normal(0, 0.02, 1800)
    fit = lab.fit_signal(time, values)
    (line,) = fit.lines
    assert (fit.dead_time, line.lorentzian) == (0, False)
    assert line.frequency == pytest.approx(221.9, abs=0.05)


def test_a_series_has_one_start_and_its_warnings_name_the_file(noise, tmp_path):
    values = (1 + TIME) * ringing(33) + noise  # the nearest Lorentzian depends on the start
    for name, each in (
        ("a", values),
        ("b", np.where(TIME < 0.5, 9, values)),
        ("c", values + 50 * (TIME == 5)),
    ):
        np.savetxt(tmp_path / f"{name}.csv", np.column_stack([TIME, each]), header="time_s signal")
    (tmp_path / "sweep.csv").write_text("volts,file\n1,a.csv\n2,b.csv\n3,c.csv\n")
    with pytest.warns(SpintocWarning, match=r"c\.csv: 1 spike"):
        amplitudes = lab.read_sweep(tmp_path / "sweep.csv")[1]
    assert amplitudes == pytest.approx(amplitudes[0], rel=0.01)


@pytest.mark.slow
def test_a_comb_that_cannot_be_resolved_is_doubted(noise):
    values = sum(ringing(20 + 2 * k, lifetime=0.4, phase=0) for k in range(40)) + noise
    with pytest.warns(SpintocWarning) as caught:
        lab.fit_signal(TIME, values)
    assert any("beats of close lines" in str(warning.message) for warning in caught)


def chirp(middle, size):
    late = TIME - middle
    return size * np.exp(-((late / 0.1) ** 2)) * np.cos(2 * np.pi * (100 + 80 * late) * late)


@pytest.mark.parametrize(
    "added", [chirp(2, 1), chirp(2, 100), 3.0 * (TIME > 2), 300 * np.tanh((TIME - 2) / 0.005)]
)
def test_a_disturbance_is_cut_out_and_hides_no_weak_line(noise, added):
    with pytest.warns(SpintocWarning, match="passing disturbance"):
        fit = lab.fit_signal(TIME, ringing(33) + ringing(11, 0.04) + added + noise)
    assert frequencies(fit) == pytest.approx([11, 33], abs=0.04)
    assert fit.disturbed[0][0] < 2 < fit.disturbed[-1][1] < 2.7
    assert fit.residual.std() == pytest.approx(0.05, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_a_filters_delay_is_dead_time(noise):
    from scipy.signal import firwin, lfilter

    values = lfilter(firwin(145, 0.9), 1, ringing(111)) + noise
    fit = lab.fit_signal(TIME, values)
    assert frequencies(fit) == pytest.approx([111], abs=0.003)
    assert 72 / 500 < fit.dead_time < 0.3
    with pytest.warns(SpintocWarning, match="dead time follows the skip"):
        assert lab.fit_signal(TIME, values, skip=0).dead_time == fit.dead_time


def test_the_fit_starts_at_the_trigger_and_skip_at_the_first_sample(noise):
    time = TIME - 5
    values = ringing(33, lifetime=0.7, time=abs(time)) * (time >= 0) + noise
    with pytest.warns(SpintocWarning, match="counts from the first sample.* t = 0.1 s"):
        skipped = lab.fit_signal(time, values, skip="5.1s")
    for fit, start in ((lab.fit_signal(time, values), 0), (skipped, 0.1)):
        (line,) = fit.lines
        assert (fit.time[0], line.amplitude, line.phase) == pytest.approx((start, 1, 0.3), abs=0.03)


def test_a_slow_steady_line_is_told_from_the_splines_ripple(noise):
    time = TIME / 8
    steady = lab.fit_signal(time, noise + np.cos(2 * np.pi * 20 * time))
    assert frequencies(steady) == pytest.approx([20], abs=0.01)
    assert lab.fit_signal(time, noise + 1e4 * np.sin(2 * np.pi * 4 * time)).lines == ()


@pytest.mark.slow
def test_a_comb_of_harmonics_that_wander_is_hum(rng):
    time, orders = np.arange(8192) / 8192, range(21, 80, 2)
    values = ringing(1839, lifetime=0.6, time=time) + 0.3 * rng.normal(size=8192)
    for order in orders:
        size = 1 + 0.3 * np.sin(3 * time + rng.uniform(0, 7))
        values += size * np.cos(2 * np.pi * 50.04 * order * time + rng.uniform(0, 7))
    fit = lab.fit_signal(time, values)
    assert frequencies(fit) == pytest.approx([1839], abs=0.03)
    assert [hum.harmonic for hum in fit.hum] == list(orders)


@pytest.mark.slow
def test_lines_are_weighed_in_the_match(noise):
    own = sum(ringing(10.957 * k, size, 3) for k, size in enumerate(SIZES, 1))
    strays = sum(ringing(f, 0.15, 0.5) for f in (84.2, 89.8, 95, 109.6, 114.2, 120.1, 131, 140))
    fit = lab.fit_signal(TIME, own + strays + noise / 2)
    found = lab.fit_sample(fit, SpinSystem({"H": "9 x 1H", "P": "31P"}, 11.0))
    assert found.couplings["H", "P"][0] == pytest.approx(10.957, abs=1e-3)
    assert (found.residual_field, len(found.unexplained), found.doubts) == (None, 8, ())
    for other in (SpinSystem("1H,13C", 22.0), SpinSystem({"H": "3 x 1H", "P": "31P"}, 11.0)):
        with pytest.warns(SpintocWarning, match="no J and no field"):
            assert lab.fit_sample(fit, other).entries() == {}


@pytest.mark.parametrize("rate", [440, 300])
def test_a_folded_line_gives_no_coupling(noise, rate):
    time = np.arange(4000) / rate
    fit = lab.fit_signal(time, ringing(221.9, time=time) + noise)
    with pytest.raises(InputError, match="folds"):
        lab.fit_sample(fit, SpinSystem.preset("formic acid"))


@pytest.mark.slow
@pytest.mark.parametrize("field", [(139e-9, 0, 56e-9), (0, 0, 150e-9)])
def test_a_large_field_gives_the_right_coupling_or_a_doubt(rng, field):
    sample, time = SpinSystem.preset("trimethyl phosphate"), np.arange(2000) / 250
    lines = allowed_lines(sample.changed(residual_field=field))
    values = sum(ringing(f, size, 1.0, 0, time) for f, size in lines if f > 8)
    fit = lab.fit_signal(time, values + 0.002 * np.ptp(values) * rng.normal(size=2000))
    with pytest.warns(SpintocWarning):
        assert lab.fit_sample(fit, sample).doubts
    told = lab.fit_sample(fit, sample.changed(residual_field=field))
    assert told.couplings["H", "P"][0] == pytest.approx(10.957, abs=0.02)
