"""J from made-up signals with every defect of a real one, and lines from signals without any.

Usage: python benchmarks/signals.py [signals of each kind]
       python benchmarks/signals.py long     (the memory for two million samples; not on Windows)
"""

import sys
import time
from pathlib import Path

import numpy as np

from spintoc import SpinSystem, lab

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from made_signals import SIZES, made_signal

SAMPLE = SpinSystem({"H": "9 x 1H", "P": "31P"}, "11 Hz")


def with_sample(count: int) -> None:
    """Print how often J is within three standard errors, and what a fit costs."""
    lab.fit_sample(lab.fit_signal(*made_signal(0)[:2]), SAMPLE)  # imports and compiles
    scores, sigmas, seconds, complete, extra = [], [], [], 0, 0
    for seed in range(1000, 1000 + count):
        made, began = made_signal(seed), time.process_time()
        fit = lab.fit_signal(made.stamps, made.values)
        found = lab.fit_sample(fit, SAMPLE)
        seconds.append(time.process_time() - began)
        coupling, sigma = found.couplings["H", "P"] or (np.nan, np.nan)
        scores.append((coupling - made.coupling) / sigma)
        sigmas.append(sigma)
        off = np.subtract.outer([e.frequency for e in fit.lines], made.coupling * np.arange(1, 6))
        right = (abs(off) < 0.2).any(axis=0).sum()
        complete, extra = complete + (right == 5), extra + len(fit.lines) - right
    print(f"J within 3 standard errors: {np.sum(np.abs(scores) < 3)} of {count}")
    print(f"  rms error {np.sqrt(np.mean(np.square(scores))):.2f} standard errors")
    print(f"  median standard error {1e3 * np.median(sigmas):.2f} mHz")
    print(f"  all five lines found in {complete}; other lines {extra}")
    print(
        f"  CPU time: median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s", flush=True
    )
    print(f"  slowest seed {1000 + np.argmax(seconds)}")


def without_sample(count: int) -> None:
    """Print how often a line is invented."""
    invented = named = 0
    for seed in range(2000, 2000 + count):
        made = made_signal(seed, sample=False)
        fit = lab.fit_signal(made.stamps, made.values)
        invented += bool(fit.lines)
        named += bool(fit.hum) and all(h.mains == made.mains and h.harmonic < 4 for h in fit.hum)
    print(f"Without a sample: a line in {invented} of {count}, and the hum named right in {named}")


def longest() -> None:
    """Print the peak memory for 100 s at 20 kS/s, with jitter, drift, hum and a jump."""
    import resource

    rng = np.random.default_rng(0)
    stamps = (np.arange(2_000_000) + rng.uniform(-0.3, 0.3, 2_000_000)) / 20_000
    values = 100 * np.exp(-stamps / 30) + 50 * (stamps > 60) + rng.normal(0, 0.5, len(stamps))
    for order, size in enumerate(SIZES, 1):
        values += size * np.cos(2 * np.pi * 10.957 * order * stamps) * np.exp(-stamps / 20)
        values += np.cos(2 * np.pi * 50.02 * order * stamps + order) / order
    fit = lab.fit_signal(stamps, values)
    print(lab.fit_sample(fit, SAMPLE))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(f"{len(fit.lines)} lines in {time.process_time():.0f} s and {peak / 1e9:.2f} GB")


if __name__ == "__main__" and sys.argv[1:] == ["long"]:
    longest()
elif __name__ == "__main__":
    for part in (with_sample, without_sample):
        part(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
