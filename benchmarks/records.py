"""Every row of tests/data/records.csv, beside its record, replayed by SciPy."""

from timing import timed  # isort: skip

import sys

from replay import keywords, records, worst_infidelity

import spintoc

if __name__ == "__main__":
    spintoc.design("1H,13C", "X,I", coil_limit=5e-4, coupling=10.0, max_infidelity=1e-2)
    spintoc.design("1H,13C", None, 5e-4, from_="z,z", to="x,y", rise_time=1e-6)
    spintoc.design("1H,13C", None, 5e-4, from_="z,z", to="x,y")
    print("| Options | Record, µs | Ours, µs | Ratio | Replayed | Time |")
    for family, record, options in records():
        if family in sys.argv[1:] or len(sys.argv) == 1:
            seconds, pulse = timed(spintoc.design, **keywords(options))
            length = 1e6 * (pulse.duration if family == "states" else pulse.waveform.duration)
            missed = worst_infidelity(pulse)
            assert missed <= pulse.recipe["max_infidelity"]
            print(
                f"| `{options}` | {record:.4g} | {length:.4g} | {length / record:.3f} | "
                f"{missed:.1e} | {seconds:.2f} s |",
                flush=True,
            )
