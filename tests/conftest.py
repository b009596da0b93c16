import os

# The tests already run one to a core; BLAS threads on top of that only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections import namedtuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from spintoc.cli._main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

Outcome = namedtuple("Outcome", "status out err")


@pytest.fixture
def rng():
    return np.random.default_rng(2018)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `spintoc ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
