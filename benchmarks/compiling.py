"""The processor time of a first design with an empty cache, beside the same design again."""

import os
import subprocess
import sys
import tempfile

DESIGNS = [
    "'1H,13C', 'y180,I', '500uT', rise_time='5us'",
    "'1H,13C', 'y180,any', '500uT', coupling='221.9Hz'",
    "'1H,13C', 'CNOT', '50uT', coupling='221.9Hz', sample_rate='1MHz'",
    "'1H,13C', max_field='500uT', coupling='221.9Hz', maximise='222Hz'",
]
TWICE = """
import time, spintoc
spintoc.design({0})
cold = time.process_time()
spintoc.design({0})
print(cold, time.process_time() - cold)
"""

if __name__ == "__main__":
    for arguments in DESIGNS:
        with tempfile.TemporaryDirectory() as cache:
            printed = subprocess.check_output(
                [sys.executable, "-c", TWICE.format(arguments)],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                stderr=subprocess.DEVNULL,
            )
        cold, warm = map(float, printed.split())
        print(f"{arguments}: first {cold:.1f} s, then {warm:.2f} s", flush=True)
