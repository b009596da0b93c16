"""Gate pairs of every kind that the solver must serve, as quaternions (n, 2, 4)."""

import numpy as np
from scipy.spatial.transform import Rotation

RATIOS = [0.2514, 0.4048, 0.5, 0.7, 0.9413, 3.9777, -0.10137, -0.40317, -1.0, -1 / 658.2, -658.2]


def turn(axes, half_angles):
    half_angles = np.asarray(half_angles)[..., None]
    return np.concatenate([np.cos(half_angles), np.sin(half_angles) * axes], axis=-1)


def compose(p, q):
    product = Rotation.from_quat(np.roll(p, -1, -1)) * Rotation.from_quat(np.roll(q, -1, -1))
    return np.roll(product.as_quat(), 1, -1)


def families(ratio, count, rng):
    """Yield (kind, targets): the interior of the orbit space, its faces, edges and corners."""

    def units(size):
        vectors = rng.normal(size=(count, size))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def angles():
        return rng.uniform(-np.pi, np.pi, count)

    def tiny(least=-12):
        return turn(units(3), 10 ** rng.uniform(least, -1, count))

    def signs():
        return rng.choice([-1.0, 1.0], (count, 1))

    axis, gate, identity = units(3), units(4), turn(units(3), np.zeros(count))
    seconds = rng.uniform(0, np.pi, count) / min(1, abs(ratio), abs(1 - ratio))
    constant = turn(axis, seconds), turn(axis, ratio * seconds)
    scale = 10 ** rng.uniform(-6.3, -1, count)
    pairs = {
        "random": (units(4), units(4)),
        "same axis": (turn(axis, angles()), turn(axis, angles())),
        "near same axis": (turn(axis, angles()), compose(tiny(), turn(axis, angles()))),
        "same gate": (gate, signs() * gate),
        "first only": (gate, signs() * identity),
        "second only": (signs() * identity, gate),
        "near first only": (gate, signs() * tiny()),
        "near second only": (signs() * tiny(), gate),
        "pi rotations": tuple(turn(units(3), np.full(count, np.pi / 2)) for _ in range(2)),
        "near corner": (signs() * tiny(-6), signs() * tiny()),
        "small": tuple(turn(units(3), scale * rng.uniform(0.5, 1, count)) for _ in range(2)),
        "constant": constant,
        "near constant": (compose(tiny(-15), constant[0]), constant[1]),
    }
    for kind, pair in pairs.items():
        yield kind, np.stack(pair, axis=1)


def matrices(quaternions):
    w, x, y, z = np.moveaxis(quaternions, -1, 0)
    rows = [[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
