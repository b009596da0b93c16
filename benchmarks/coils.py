"""Hidden benches, calibrated by the spins: the error of a gate, and of the stated uncertainties.

The commands see each bench only through files. It is simulated by tests/hidden_bench.py, which
shares no code with them, and the benches take turns at its three kinds of noise.

Usage: python benchmarks/coils.py [benches]
"""

import contextlib
import io
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from spintoc.cli._main import main

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from hidden_bench import NOISES, SETUP, Bench, read_volts
from oracles import kron, rot

TARGET = kron([rot("y", 180), np.eye(2)])


def run(*arguments: object) -> dict:
    """Return what a command prints as JSON."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(printed.getvalue())


def calibrated(seed: int, folder: Path) -> tuple[float, float, float, dict]:
    """Return the gate's true and expected infidelity, the fit's CPU time, and its pulls."""
    bench, noise = Bench(seed), NOISES[seed % len(NOISES)]
    setup, pulse, volts = (folder / name for name in ("lab.toml", "pulse.json", "volts.csv"))
    setup.write_text(SETUP)
    run("calibrate", "probes", "--setup", setup, "--out", folder)
    bench.record(folder, noise=noise)
    began = time.process_time()
    fit = run("calibrate", "coils", folder / "probes.csv", "--setup", setup)
    seconds = time.process_time() - began
    run("design", "--gates", "y180,I", "--setup", setup, "--out", pulse)
    run("export", pulse, "--setup", setup, "--out", volts)
    true, expected = bench.infidelity(*read_volts(volts), TARGET), fit["gate_infidelity"]
    print(f"{seed:3} {noise:10} infidelity {true:.1e}, expected {expected:.1e}", flush=True)
    return true, expected, seconds, bench.pulls(fit)


if __name__ == "__main__":
    results = []
    for seed in range(100, 100 + (int(sys.argv[1]) if len(sys.argv) > 1 else 20)):
        with tempfile.TemporaryDirectory() as scratch:
            results.append(calibrated(seed, Path(scratch)))
    true, expected, seconds, pulls = zip(*results, strict=True)
    print(f"y180,I within 1e-4 on {np.sum(np.less_equal(true, 1e-4))} of {len(true)} benches")
    print(f"  median {np.median(true):.1e}, worst {max(true):.1e}")
    print(f"  mean {np.mean(true):.1e}, where the fits expected {np.mean(expected):.1e}")
    print(f"CPU time of a fit: median {np.median(seconds):.1f} s")
    print("Within one, two and three standard uncertainties (68.3, 95.4 and 99.7 % if exact):")
    by_key = {key: np.concatenate([each[key] for each in pulls]) for key in pulls[0]}
    for key, values in (by_key | {"all": np.concatenate([*by_key.values()])}).items():
        shares = ", ".join(f"{np.mean(abs(values) < k):.1%}" for k in (1, 2, 3))
        print(f"  {key:15} {shares} of {len(values)}")
