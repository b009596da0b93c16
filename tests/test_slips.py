"""Natural slips get a message, and natural edits of a result work."""

import dataclasses
import pickle

import numpy as np
import pytest

from spintoc import InputError, Waveform, design, lab, plot, sequence

BENCH = """format = 1
max_field = "500 uT"
sample = { preset = "formic acid" }
chain = { tesla_per_volt = "250 uT/V", scope_tesla_per_volt = "1 mT/V" }
"""


@pytest.fixture(scope="module")
def pulse():
    return design("1H,13C", "y180,I", "500uT", sample_rate="1MHz")


def test_replacing_a_designed_waveforms_samples_or_rate_gives_a_plain_one(pulse):
    for waveform in (pulse.waveform, sequence(pulse, "10us", pulse)):
        weaker = dataclasses.replace(waveform, field=waveform.field / 2)
        slower = dataclasses.replace(waveform, sample_rate="0.5MHz")
        assert type(weaker) is type(slower) is Waveform
        assert weaker.peak == pytest.approx(waveform.peak / 2)
        assert slower.duration == pytest.approx(2 * waveform.duration)
        assert type(pickle.loads(pickle.dumps(waveform))) is type(waveform)


@pytest.mark.parametrize(
    "name", sorted(set(plot.__all__) - {"plot_pulse", "plot_least_time", "save_figure"})
)
def test_a_plot_refuses_another_kind_of_result(pulse, name):
    with pytest.raises(InputError):
        getattr(plot, name)(pulse)


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (lambda p: lab.write_waveform(p, "p.csv"), "order of the arguments"),
        (lambda p: lab.read_waveform(p), "no file name"),
        (lambda p: lab.read_waveform("p.json"), "load_design"),
        (lambda p: lab.update_setup("lab.toml", p), "entries"),
        (lambda p: lab.verify(p, [], 1e-3, setup="paper"), "load_setup"),
        (lambda p: plot.save_figure("p.png", p), "order of the arguments"),
        (lambda p: plot.save_figure(p, "p.png"), "no figure"),
    ],
)
def test_a_wrong_argument_is_named(pulse, slip, advice):
    with pytest.raises(InputError, match=advice):
        slip(pulse)


@pytest.mark.slow
def test_a_mat_file_cut_between_its_arrays_is_refused(pulse, tmp_path):
    (path,) = lab.write_waveform(tmp_path / "p.mat", pulse, comments=["a note"])
    whole = path.read_bytes()
    for length in np.arange(128, len(whole), 8):  # arrays start at multiples of 8
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            lab.read_waveform(path)


def test_slips_with_the_simulated_scope_are_pointed_out(cli, tmp_path):
    (tmp_path / "lab.toml").write_text(BENCH)
    scope = ["scope", "--setup", "lab.toml", "--out", "t.csv", "--step"]
    assert "only 5 V" in cli(*scope, "30V").err
    assert cli(*scope, "1V").err == ""
    assert "spintoc verify" in cli("simulate", "t.csv", "--setup", "lab.toml").err


def test_a_setup_is_not_written_under_another_formats_name(cli, tmp_path):
    assert ".toml" in cli("setup", "paper", "--out", "s.json").err
    assert not (tmp_path / "s.json").exists()
