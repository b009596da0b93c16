import numpy as np
import pytest
from oracles import infidelity, kron, play, rot

import spintoc
from spintoc import sim

PAIR = spintoc.SpinSystem("1H,13C")
GATES = {"x90": rot("x", 90), "y90": rot("y", 90), "z-90": rot("z", -90)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "limits", "pulses", "names"),
    [
        ("time-optimal", [2e-4, 1e-4, 0.0], None, ["x90"]),
        ("time-optimal", [2e-4] * 3, 6, ["x90", "y90", "z-90"]),
        ("refined", [2e-4, 2e-4, 0.0], None, ["x90", "y90", "z-90"]),
    ],
)
def test_gates_keep_to_the_coils(method, limits, pulses, names):
    setup = sim.Setup(PAIR, coil_limit=limits, dc_pulses=pulses, sample_rate=2e5)
    gates = spintoc.gate_set(setup, method)
    for name in names:
        field = gates(name).field
        assert (abs(field) <= limits).all()
        target = kron([GATES[name], np.eye(2)])
        assert infidelity(play(field, 5e-6, ["1H", "13C"]), target) <= 1e-6
        if pulses:
            assert np.count_nonzero(field, axis=1).max() == 1
            assert np.diff(field, axis=0).any(axis=1).sum() < pulses


def test_composite_gates_keep_to_the_coils_or_are_refused():
    gates = spintoc.gate_set(sim.Setup(PAIR, coil_limit="200uT,0,100uT"), "composite")
    assert (abs(gates("x90").field) <= [2e-4, 0, 1e-4]).all()
    with pytest.raises(spintoc.InputError, match="cannot play the composite pulse for y90"):
        gates("y90")
    with pytest.raises(spintoc.InputError, match="4 square pulses, and dc_pulses is 3"):
        spintoc.gate_set(sim.Setup(PAIR, 5e-4, dc_pulses=3), "composite")("x90")
