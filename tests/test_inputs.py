import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import GAMMA, SIGMA, infidelity, rot
from scipy.linalg import expm

from spintoc import InputError, Waveform, rotation
from spintoc.algebra.gates import as_gate, describe_gate
from spintoc.runtime.atomic_files import all_or_nothing, atomic_path, write_text
from spintoc.spins.nuclei import as_spin
from spintoc.units import format_si, to_si

UNITS = pint.UnitRegistry()


@pytest.mark.parametrize(
    "value",
    ["500uT", "500 µT", "500 μT", "0.5 mT", "0,5mT", "5 G", "5e-4T", " 500\xa0microtesla ",
     "5 gauss", 5e-4, 500 * UNITS.uT, 5000 * UNITS.milligauss],
)  # fmt: skip
def test_fields(value):
    assert to_si(value, "field", "field") == pytest.approx(5e-4, rel=1e-14)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("500", "no unit"),
        ("500 Hz", "units of field"),
        ("500 ut", "unit"),
        ("1,500 uT", "ambiguous"),
        ("nan T", "not a number"),
        ("1e999 T", "finite"),
        ("9 T**9**9**9", "unknown unit"),
        (np.nan, "finite"),
        (None, "not a quantity"),
        (3 * UNITS.s, "units of field"),
    ],
)
def test_bad_fields(value, message):
    with pytest.raises(InputError, match=message):
        to_si(value, "field", "field")


def test_hertz_and_radians_differ_by_two_pi():
    assert to_si(2 * np.pi * UNITS("rad/s"), "frequency", "J") == pytest.approx(1)
    for ratio in ("10 MHz/T", "1 kHz/gauss", 10 * UNITS("MHz/T"), "62.8318531 Mrad/s/T"):
        assert as_spin(ratio).gamma == pytest.approx(2e7 * np.pi)


@given(st.floats(1e-11, 1e3), st.sampled_from([("T", "field"), ("s", "time")]))
def test_printed_quantities_read_back(value, unit):
    assert to_si(format_si(value, unit[0]), unit[1], "value") == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    ("names", "isotope"),
    [("1H H1 h ¹H proton", "1H"), ("13c C-13 c13 C 13-C", "13C"), ("n 15N", "15N"), ("p", "31P")],
)
def test_nuclei(names, isotope):
    assert {as_spin(name).gamma for name in names.split()} == {GAMMA[isotope]}


@pytest.mark.parametrize(
    ("name", "message"),
    [("2H spin 3/2", "spin 1"), ("X=1MHz/T spin 0.7", "1/2, 1"), ("C12", "spin 0"),
     ("3 x H", "group"),
     ("239Pu", "ratio"), ("", "known"), ("0 MHz/T", "does not feel"), ("2.6e8", "no unit")],
)  # fmt: skip
def test_bad_nuclei(name, message):
    with pytest.raises(InputError, match=message):
        as_spin(name)


@pytest.mark.parametrize(
    ("name", "matrix"),
    [
        ("i", np.eye(2)),
        *zip("XYZ", SIGMA, strict=True),
        ("H", np.array([[1, 1], [1, -1]]) / np.sqrt(2)),
        ("S", np.diag([1, 1j])),
        ("T", np.diag([1, np.exp(0.25j * np.pi)])),
        ("z-45", rot("z", -45)),
        ("-X90", rot("x", -90)),
        ("y22.5", rot("y", 22.5)),
        ("x1rad", rot("x", np.degrees(1))),
        ("120@1:1:1", expm(-1j * np.pi / 3 * SIGMA.sum(axis=0) / np.sqrt(3))),
    ],
)
def test_gate_names(name, matrix):
    assert infidelity(as_gate(name), matrix) == pytest.approx(0, abs=1e-14)
    assert infidelity(as_gate(describe_gate(matrix)), matrix) < 1e-10


@pytest.mark.parametrize("gate", ["", "w90", "xnan", "x1e999", "90@0:0:0", "[[1,0],[0]]", {}])
def test_bad_gates(gate):
    with pytest.raises(InputError):
        as_gate(gate)


def test_a_typed_matrix_becomes_the_nearest_unitary():
    gate = as_gate([[0.7071, 0.7071], [0.7071, -0.7071]])
    np.testing.assert_allclose(gate, np.array([[1, 1], [1, -1]]) / np.sqrt(2), atol=1e-15)
    np.testing.assert_allclose(rotation("y", 1.0), expm(-0.5j * SIGMA[1]), atol=1e-15)


def test_a_waveform_holds_each_sample():
    waveform = Waveform(np.arange(3000.0).reshape(-1, 3), "10MHz")
    np.testing.assert_array_equal(waveform.at(waveform.time), waveform.field)
    np.testing.assert_array_equal(
        waveform.at([-1e-9, 1.99e-7, 1e-4]), [[0] * 3, [3, 4, 5], [0] * 3]
    )
    with pytest.raises(InputError, match="Sample 1"):
        Waveform([[0, 0, 0], [0, np.nan, 0]], 1e6)


def test_a_failed_write_changes_nothing(tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("old")
    with pytest.raises(InputError, match="does not exist"), all_or_nothing():
        write_text(kept, "new")
        write_text(tmp_path / "missing" / "other.csv", "new")
    with pytest.raises(KeyboardInterrupt), atomic_path(kept) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.csv", "old")]
