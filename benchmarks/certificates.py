"""Certificates on the reference targets, and the uniqueness claim put to them.

Usage: python benchmarks/certificates.py [targets of each kind and ratio]
"""

from timing import timed  # isort: skip

import collections
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import spintoc

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from oracles import reference_rows
from targets import RATIOS, families, matrices


def reference():
    spintoc.certify(spintoc.solve(0.25, "H", "T"))
    rows = [
        (ratio, *timed(spintoc.certify, spintoc.solve(ratio, *pair, phase=phase)))
        for _, ratio, pair, _ in reference_rows()
        for phase in ("free", "su4")
    ]
    print(f"reference: {len(rows)} certificates, largest gap {max(c.gap for *_, c in rows):.1e}")
    median = np.median([seconds for ratio, seconds, _ in rows if ratio == 0.2514])
    print(f"median at 0.2514 {1e3 * median:.1f} ms; slowest {1e3 * max(r[1] for r in rows):.0f} ms")


def uniqueness(count):
    """A shorter root than the solver's would leave a gap that no search could close."""
    rng, total, short = np.random.default_rng(0), 0, collections.defaultdict(list)
    with ThreadPoolExecutor() as pool:
        for ratio in RATIOS:
            for kind, targets in families(ratio, count, rng):
                for phase in ("free", "su4"):
                    found = spintoc.solve_many(ratio, *matrices(targets).swapaxes(0, 1), phase)
                    for proof in pool.map(spintoc.certify, found):
                        total += 1
                        if not proof.optimal:
                            cause = "work limit" if proof.boxes == 2_000_000 else "rounding"
                            short[kind, f"ratio {ratio:.4g}", cause].append(proof)
    print(f"{total} certificates; short of 1e-6:")
    for labels, proofs in short.items():
        gap, time = max(proof.gap for proof in proofs), max(proof.time for proof in proofs)
        print(f"  {', '.join(labels)}: {len(proofs)}, gap up to {gap:.1e}, time up to {time:.2g}")


if __name__ == "__main__":
    reference()
    uniqueness(int(sys.argv[1]) if len(sys.argv) > 1 else 800)
