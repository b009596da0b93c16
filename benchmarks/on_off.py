"""On/off pulses beside the shortest that a separate search found, replayed with SciPy.

Usage: python benchmarks/on_off.py
"""

import time

import numpy as np
from replay import keywords, worst_infidelity

import spintoc

COMMON = "--spins 1H,13C --dc-pulses 8 --sample-rate 1MHz"
RECORDS = {  # microseconds
    "--gates y180,I --max-field 500uT --max-infidelity 1e-4": 82,
    "--gates y180,I --max-field 100uT --max-infidelity 1e-5": 373,
    "--gates x90,I --coil-limit 200uT,200uT,0 --max-infidelity 1e-4": 178,
}

if __name__ == "__main__":
    spintoc.design("1H,13C", "y180,I", "500uT", dc_pulses=6)  # compiles
    for options, record in RECORDS.items():
        given = keywords(f"{COMMON} {options}")
        began = time.process_time()
        pulse = spintoc.design(**given, on_off=True)
        seconds = time.process_time() - began
        infidelity = worst_infidelity(pulse)
        assert infidelity <= float(given["max_infidelity"])
        assert np.allclose([abs(event.field) for event in pulse.events], pulse.max_field, atol=0)
        print(
            f"| `{options}` | {record} | {1e6 * pulse.duration:.0f} | {infidelity:.1e} | "
            f"{seconds:.1f} s |"
        )
