"""The processor time of a first design with an empty cache, beside version 0.2.0. It needs git."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

DESIGNS = [
    "'1H,13C', 'y180,I', '500uT', rise_time='5us'",
    "'1H,13C', 'y180,any', '500uT', coupling='221.9Hz'",
    "'1H,13C', 'CNOT', '50uT', coupling='221.9Hz', sample_rate='1MHz'",
    "'1H,13C', from_='z,z', to='x,z', coil_limit='500uT'",
]
TWICE = """
import time, spintoc
spintoc.design({0})
cold = time.process_time()
spintoc.design({0})
print(cold, time.process_time() - cold)
"""


def started(source, arguments, cache):
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", TWICE.format(arguments)]
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )


if __name__ == "__main__":
    root = Path(__file__).parent.parent
    packed = subprocess.check_output(["git", "archive", "c2f1ca2", "src"], cwd=root)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(packed)) as tar:
        tar.extractall(folder, filter="data")
        for index, arguments in enumerate(DESIGNS):
            # Side by side, so that both meet the same load.
            sources = {"ours": root / "src", "theirs": Path(folder, "src")}
            runs = [started(v, arguments, Path(folder, f"{k}{index}")) for k, v in sources.items()]
            (cold, warm), (old_cold, old_warm) = (
                map(float, r.communicate()[0].split()) for r in runs
            )
            print(
                f"{arguments}: first {cold:.1f} s, {cold / old_cold:.2f} of 0.2.0's; "
                f"then {warm:.2f} s, {warm / old_warm:.2f} of it",
                flush=True,
            )
