import numpy as np
import pint
import pytest
from oracles import infidelity, rot

from spintoc import InputError, rotation
from spintoc.algebra.gates import as_gate, as_gates, count_gates
from spintoc.errors import SpintocWarning

UNITS = pint.UnitRegistry()


def qasm_u(theta, phi, lam):
    cos, sin = np.cos(theta / 2), np.sin(theta / 2)
    return np.array([[cos, -sin], [sin, cos]]) * np.exp(1j * np.array([[0, lam], [phi, phi + lam]]))


@pytest.mark.parametrize(
    ("name", "matrix"),
    [
        ("Sdg", np.diag([1, -1j])),
        ("tdg", np.diag([1, np.exp(-0.25j * np.pi)])),
        ("SX", np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2),
        ("SXdg", np.array([[1 - 1j, 1 + 1j], [1 + 1j, 1 - 1j]]) / 2),
        ("rx(pi/2)", rot("x", 90)),
        ("RY( -3*pi/4 )", rot("y", -135)),
        ("ry(−3π/4)", rot("y", -135)),
        ("rz(0.3)", rot("z", np.degrees(0.3))),
        ("rx(30deg)", rot("x", 30)),
        ("rx(pi*(1+1/3)/2^2 - tau/8)", rot("x", 15)),
        ("p(1e-1)", np.diag([1, np.exp(0.1j)])),
        ("u1(-pi/8)", np.diag([1, np.exp(-0.125j * np.pi)])),
        ("u2(0,pi)", np.array([[1, 1], [1, -1]]) / np.sqrt(2)),
        ("u(0.3, 1.1, -2)", qasm_u(0.3, 1.1, -2)),
        ("U3(pi/3,-pi,.5)", qasm_u(np.pi / 3, -np.pi, 0.5)),
    ],
)
def test_openqasm_names_are_its_gates_with_determinant_one(name, matrix):
    assert abs(infidelity(as_gate(name), matrix)) < 1e-14
    assert np.linalg.det(as_gate(name)) == pytest.approx(1)


def test_commas_between_angles_do_not_split_a_list():
    assert count_gates("u(1,2,3), rx(pi);[[0,1],[1,0]]") == 3
    np.testing.assert_allclose(as_gates("u(1,2,3),rx(pi)", 2)[1], rot("x", 180), atol=1e-15)


@pytest.mark.parametrize(
    "name",
    [
        "rx()",
        "rx(1,2)",
        "rz(0,3)",
        "u(1,2)",
        "rx(pi",
        "rx(pi/0)",
        "rx(theta)",
        "rx(1e999)",
        "rx(9^9^9)",
        "rx((-1)^.5)",
        "rx(1/2pi)",
        "rx(1//2)",
        "rx(e)",
        "rx(...)",
        "rx(abs(1))",
        "rx(2(3))",
        "rw(1)",
        "x1e999",
        "90@0:0:0",
        "rx(nan)",
    ],
)
def test_a_slip_in_a_name_is_refused(name):
    with pytest.raises(InputError, match="is not a gate"):
        as_gates(f"{name},I", 2)


def test_degrees_typed_as_radians_are_pointed_out():
    with pytest.warns(SpintocWarning, match="radians"):
        np.testing.assert_allclose(as_gate("rx(90)"), rot("x", np.degrees(90)), atol=1e-12)


@pytest.mark.parametrize(
    "angle", [90 * UNITS.degree, np.pi / 2 * UNITS.radian, 0.25 * UNITS.turn, "90deg", "pi/2"]
)
def test_an_angle_keeps_its_unit(angle):
    for gate in (
        rotation("y", angle),
        as_gate(("y", angle)),
        as_gate(([0, 2, 0] * UNITS.T, angle)),
    ):
        np.testing.assert_allclose(gate, rot("y", 90), atol=1e-15)


@pytest.mark.parametrize(
    "gate",
    [
        ("x", 1 + 1j),
        ("x", np.complex128(1j)),
        (np.array([1, 1j, 0]), 1.0),
        ("x", 5 * UNITS.us),
        ("x", True),
        ("x", None),
        (1.0, "x"),
        (np.eye(3), 1.0),
        np.eye(2) * UNITS.T,
        None,
    ],
)
def test_what_is_no_gate_is_refused(gate):
    with pytest.raises(InputError):
        as_gate(gate)


@pytest.mark.parametrize("gates", [{"X", "Y"}, {"H": "X", "T": "I"}, b"XY", np.array(1.0)])
def test_gates_without_an_order_are_refused(gates):
    with pytest.raises(InputError, match="not a list of gates"):
        as_gates(gates, 2)
