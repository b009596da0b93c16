import os

# The tests already run one to a core; BLAS threads on top of that only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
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


def pytest_configure(config):
    if getattr(config.option, "dist", "no") == "load":  # what `-n` means by itself
        config.option.dist = "worksteal"  # a few tests take far longer than the rest


def pytest_collection_finish():
    gc.freeze()  # or the collector keeps searching all that SciPy, QuTiP and Numba have imported


@pytest.fixture(scope="session", autouse=True)
def _kernels_compile_once(tmp_path_factory):
    """Let a worker wait for a kernel that another is compiling, and then load it from the cache."""
    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:
            from filelock import FileLock
            from numba.core.dispatcher import Dispatcher

            folder, compile_alone = tmp_path_factory.getbasetemp().parent, Dispatcher.compile

            def compile_in_turn(self, signature):
                if not self.stats.cache_path:  # a part of another kernel
                    return compile_alone(self, signature)
                with FileLock(folder / f"{self.__module__}.{self.__name__}.lock"):
                    return compile_alone(self, signature)

            patch.setattr(Dispatcher, "compile", compile_in_turn)
        yield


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
