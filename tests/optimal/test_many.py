import pickle

import numpy as np
import pytest
from oracles import reference_rows
from scipy.stats import unitary_group

from spintoc import InputError, SolveError, solve, solve_many


@pytest.fixture
def pairs(rng):
    return unitary_group.rvs(2, 10_000, random_state=rng).reshape(2, -1, 2, 2)


@pytest.mark.parametrize("phase", ["free", "su4"])
def test_reference_times(phase):
    for _, ratio, pair, times in reference_rows():
        assert solve_many(ratio, pair[:1], pair[1:], phase).time == pytest.approx(
            [times[phase]], rel=1e-8
        )


def test_thread_count_changes_no_bit(pairs):
    one, three = (solve_many(0.2514, *pairs, threads=n) for n in (1, 3))
    for field in ("time", "axis", "start"):
        np.testing.assert_array_equal(getattr(one, field), getattr(three, field))


def test_items_are_the_geodesics_of_solve(pairs):
    seen = []
    found = solve_many(-0.1, *pairs, progress=lambda *step: seen.append(step))
    assert seen[-1] == (5000, 5000)
    for index in (0, 2500, -1):
        alone = solve(-0.1, *pairs[:, index])
        np.testing.assert_allclose(found[index].control([0, 1]), alone.control([0, 1]), atol=1e-8)
        ours = found.omega[index], found.a[index], found.b[index]
        assert ours == pytest.approx((alone.omega, alone.a, alone.b))


def test_bad_targets_are_named_and_the_rest_kept(pairs):
    clean = solve_many(0.2514, *pairs).time
    pairs[0, 17] = np.nan
    pairs[1, 4000] *= 2
    with pytest.raises(SolveError, match=r"index 17: .* index 4000: ") as raised:
        solve_many(0.2514, *pairs)
    clean[[17, 4000]] = np.nan
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(raised.value)).partial.time, clean)
    lenient = solve_many(0.2514, *pairs, strict=False)
    assert list(lenient.failures) == [17, 4000]
    with pytest.raises(SolveError, match="unitary"):
        lenient[17]


def test_shapes_and_determinants_are_checked(pairs):
    assert solve_many(0.3, pairs[0, :0], pairs[1, :0]).time.shape == (0,)
    with pytest.raises(InputError, match="equally many"):
        solve_many(0.3, pairs[0], pairs[1, :5])
    with pytest.raises(InputError, match="shape"):
        solve_many(0.3, np.eye(2), np.eye(2))
    with pytest.raises(SolveError, match="determinant 1"):
        solve_many(0.3, *pairs, phase="su4")
