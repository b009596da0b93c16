"""Polarisations read from signals, against traces of the density matrix."""

import numpy as np
import pytest
from oracles import open_system, operators

from spintoc import SpinSystem, sim

FUMARATE = SpinSystem("1H,1H,13C", {(0, 1): 15.8, (0, 2): 6.6, (1, 2): 3.2})
METHANOL = SpinSystem.preset("methanol")


@pytest.mark.parametrize(
    "system",
    [
        FUMARATE,
        METHANOL,
        METHANOL.changed(residual_field=[1e-7, 0, 2e-7], relaxation_time=0.3),
        SpinSystem("1H,19F,13C", {(0, 1): 47, (0, 2): 150, (1, 2): -160}),
        SpinSystem("1H,2H", 43.0),
    ],
)
def test_order_among_spins_is_not_taken_for_polarisation(system, rng):
    kets = rng.normal(size=(4, 2 * system.dimension)).view(complex)
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    spins = np.array(system.spin_numbers)
    along_z = open_system(system.gammas, spins, {}, np.ones(len(spins)))[0][:, 2]
    each = np.einsum("si,kij,sj->sk", kets.conj(), along_z, kets).real / spins
    expected = [each[:, system.gammas == g].mean(axis=1) for g in dict.fromkeys(system.gammas)]
    found = sim.read_polarisations(system, kets[:, :, None] * kets[:, None].conj())
    np.testing.assert_allclose(found.T, expected, atol=1e-10)


def test_a_thermal_polarisation_is_read_beside_a_singlet():
    sigma = operators(3)
    state = (np.eye(8) - np.sum(sigma[0] @ sigma[1], axis=0) + 1e-6 * sigma[2, 2]) / 8
    np.testing.assert_allclose(sim.read_polarisations(FUMARATE, state), [0, 1e-6], atol=1e-12)


def test_the_noise_is_that_which_the_manual_states():
    for system, share in ((SpinSystem.preset("formic acid"), 0.003), (METHANOL, 0.06)):
        state = sim.prepare(system)
        noisy = sim.read_polarisations(system, [state] * 200, noise=0.01)[:, 1]
        assert noisy.std() / sim.read_polarisations(system, state)[1] == pytest.approx(
            share, rel=0.2
        )
