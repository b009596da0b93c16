"""The last bit of a number, which differs between machines, chooses no pulse."""

import numpy as np
import pytest

from spintoc import Spin, cnot, composite_pulse, design
from spintoc.algebra.gates import as_gate
from spintoc.algebra.ties import first_largest, first_least, largest_first
from spintoc.pulses import sequences
from spintoc.spins.nuclei import as_spin

GATES = ["y180,I", "I,x90", "z180,I", "H,T", "X,X", "X,Y", "z90,120@1:1:-1", "180@1:1:1,I", "I,I"]


def nudged(gate, rng):
    return as_gate(gate) + 2e-16 * (rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)))


def nudged_spins(rng):
    factors = 1 + 2.0**-52 * rng.integers(-3, 4, 2)
    return [Spin(n, as_spin(n).gamma * f) for n, f in zip(("1H", "13C"), factors, strict=True)]


def assert_same(ours, theirs):
    np.testing.assert_allclose(ours.waveform.field, theirs.waveform.field, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("make", [composite_pulse, design])
@pytest.mark.parametrize("gates", [*(pair.split(",") for pair in GATES), [[[0, 1], [1, 0]], "I"]])
def test_pulses_for_gates(make, gates, rng):
    usual = make("1H,13C", gates, 5e-4, sample_rate=1e6)
    for _ in range(4):
        matrices = [nudged(gate, rng) for gate in gates]
        assert_same(make(nudged_spins(rng), matrices, 5e-4, sample_rate=1e6), usual)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["-z,z", "z,-z", "-z,-z", "x,z", "x,-x"])
def test_pulses_for_states(end, rng):
    request = {"from_": "z,z", "to": end, "max_field": 5e-4}
    usual = design("1H,13C", **request)
    for _ in range(4):
        assert_same(design(nudged_spins(rng), **request), usual)


@pytest.mark.slow
def test_the_composite_cnot(monkeypatch, rng):
    monkeypatch.setattr(sequences, "as_gate", lambda name: nudged(name, rng))
    for _ in range(6):
        gate = cnot("1H,13C", 221.9, 5e-4, composite=True)
        assert gate.infidelity == pytest.approx(0.0222, abs=1e-4)


def test_the_first_of_equals_is_chosen():
    assert first_least([3, 1 + 1e-15, 1, np.inf]) == first_largest([0, 1, 1 + 1e-15]) == 1
    assert first_least([3, 1 + 1e-6, 1]) == 2


def test_equals_keep_their_order():
    assert largest_first([1, 2, 1 + 1e-15, 2 + 1e-15, 1 + 1e-6]).tolist() == [1, 3, 4, 0, 2]
    assert largest_first([]).tolist() == []


def test_the_lower_of_two_equal_lines_is_listed(cli, tmp_path):
    path = tmp_path / "lab.toml"
    for hertz in range(150, 158):  # two pairs that differ only in J have equally strong lines
        path.write_text(
            'format = 1\nmax_field = "5 G"\n[sample]\n'
            'spins = { A = "1H", B = "13C", C = "1H", D = "13C" }\n'
            f'couplings = {{ A-B = "140 Hz", C-D = "{hertz} Hz" }}'
        )
        assert "140.000 Hz" in cli("spectrum", "--setup", path, "--lines", "1").out
