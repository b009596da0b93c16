from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import infidelity, kron, play
from scipy.optimize import approx_fprime, minimize

from spintoc import SpinSystem, design, sim
from spintoc.pulses.arguments import as_problem
from spintoc.pulses.engine.arrays import Domain
from spintoc.pulses.engine.candidate import Candidate
from spintoc.pulses.engine.scaled_problem import ScaledProblem
from spintoc.pulses.engine.step import project
from spintoc.pulses.twins import Twin, standard_twin

CHAIN = sim.DriveChain(
    rise_time=[5e-6, 1e-6, 0], bandwidth=3e5, crosstalk=np.diag([0.1, 0.2], 1), inhomogeneity=0.01
)
SWEEPS = {
    "uncoupled": ("1H,15N,1H", None, {"gates": "X,H,X"}),
    "uncoupled states": ("1H,15N", None, {"from_": "z,x", "to": "y,-x"}),
    "pair": ("1H,15N", -3000.0, {"gates": "CNOT"}),
    "dense": ("1H,15N,1H", 3000.0, {"gates": "X,any,X"}),
    "dense states": ("1H,15N", 3000.0, {"from_": "z,x", "to": "y,any"}),
}


@pytest.mark.parametrize("lengths", [1, 4], ids=["grid", "square pulses"])
@pytest.mark.parametrize(("spins", "coupling", "target"), SWEEPS.values(), ids=SWEEPS)
def test_the_jacobian_gives_the_slope_of_the_infidelity(spins, coupling, target, lengths, rng):
    system = SpinSystem(spins, coupling, residual_field=[1e-5, 0, 2e-5])
    setup = sim.Setup(system, 5e-4, CHAIN, coil_error=0.03)
    model = ScaledProblem(
        standard_twin(as_problem(None, **{"gates": None} | target, max_field=None, setup=setup))
    )
    model.prepare(4.0)
    x = np.append(rng.uniform(-0.5, 0.5, 12), rng.uniform(2, 4, lengths) / lengths)
    slots = model.slots(Candidate(x, x, x, np.full(4, lengths / 4)), 0.3)
    point = model.evaluated(slots, x, jacobian=True)
    numeric = approx_fprime(x, lambda x: model.evaluated(slots, x).infidelities.sum(), 1e-7)
    assert abs(numeric).max() > 0.01
    np.testing.assert_allclose(2 * point.residual @ point.jacobian, numeric, atol=3e-5)


def test_the_model_agrees_with_an_independent_replay(rng):
    problem = as_problem("1H,13C", "CNOT", 5e-4, coupling=2000.0, rise_time=5e-6)
    model, field = ScaledProblem(Twin(problem, problem)), rng.uniform(-0.5, 0.5, (10, 3))
    x = np.append(field.T, 1e-4 * model.rate)
    miss = model.judged(Candidate(x, x, x, np.full(10, 0.1)), 0.003).infidelity
    fine = np.repeat(5e-4 * field, 100, axis=0)
    reached = play(fine, 1e-7, ["1H", "13C"], {(0, 1): 2000.0}, rise_time=5e-6)
    expected = infidelity(reached, np.eye(4)[[0, 1, 3, 2]])
    assert 1 - (1 - miss / 2) ** 2 == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("coils", [(2, 2, 2), (0.7, 0.7, 0.7), (0.9, 0.3, 0), (0.5, 2, 0.6)])
def test_projection_finds_the_nearest_point_of_the_ball_and_the_box(coils, rng):
    high = np.array([*coils, 5.0], dtype=float)
    domain, out = Domain(-high, high, 1, np.ones(4), np.zeros(4)), np.empty(4)
    for wanted in rng.normal(size=(15, 4)):
        project(domain, wanted, out, np.empty((2, 4)))
        nearest = minimize(
            lambda x, wanted=wanted: np.sum((x - wanted) ** 2),
            np.zeros(4),
            bounds=list(zip(-high, high, strict=True)),
            constraints={"type": "ineq", "fun": lambda x: 1 - x[:3] @ x[:3]},
            tol=1e-13,
        )
        np.testing.assert_allclose(out, nearest.x, atol=1e-5)


@pytest.mark.slow
def test_the_thread_count_changes_nothing(monkeypatch):
    fields, counts, start = [], [], ThreadPoolExecutor.__init__

    def counted(pool, workers):
        counts.append(workers)
        start(pool, workers)

    monkeypatch.setattr(ThreadPoolExecutor, "__init__", counted)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)  # it would overrule the count of cores
    for threads in (1, 5):
        monkeypatch.setattr("os.cpu_count", lambda threads=threads: threads)
        pulse = design("1H,13C", "x90,I", coil_limit="300uT", coupling=150.0, max_infidelity=1e-4)
        fields.append(pulse.waveform.field)
        assert max(counts) == threads
    np.testing.assert_array_equal(*fields)
    assert (
        infidelity(play(fields[0], 1e-7, ["1H", "13C"], {(0, 1): 150.0}), kron(pulse.gates)) < 1e-4
    )
