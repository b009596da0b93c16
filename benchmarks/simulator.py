"""Propagation beside QuTiP's solver at equal accuracy, a robustness map, and a long trace."""

from timing import median_time, timed  # isort: skip

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import qutip
from scipy.linalg import expm

import spintoc
from spintoc import sim


def propagation(waveform):
    system = spintoc.SpinSystem.preset("formic acid")
    hamiltonian, exact = sim.to_qutip(system, waveform), np.eye(4)
    for time in waveform.time + waveform.step / 2:
        exact = expm(-1j * waveform.step * hamiltonian(time).full()) @ exact
    ours = median_time(50, sim.propagate, system, waveform)
    error = abs(sim.propagate(system, waveform) - exact).max()
    print(f"propagate: {ours * 1e3:.2f} ms, error {error:.0e}")
    # QuTiP gets each method's loosest tolerance that reaches 1e-8, with and without stops.
    edges = np.append(waveform.time, waveform.duration)
    for method in ("adams", "dop853", "vern7", "vern9"):
        for label, times in (("in one go", edges[[0, -1]]), ("stopping at each sample", edges)):
            for tolerance in 10.0 ** -np.arange(6, 16):
                options = {"method": method, "atol": tolerance, "rtol": tolerance, "nsteps": 10**7}
                options |= {"store_states": False, "store_final_state": True}
                arguments = hamiltonian, qutip.qeye([2, 2]), times
                error = abs(
                    qutip.sesolve(*arguments, options=options).final_state.full() - exact
                ).max()
                if error < 1e-8:
                    theirs = median_time(3, qutip.sesolve, *arguments, options=options)
                    print(
                        f"QuTiP {method}, {label}: {theirs * 1e3:.1f} ms, {theirs / ours:.0f} times"
                    )
                    break


def long_traces():
    with tempfile.TemporaryDirectory() as folder:
        for rows in (1_000_000, 10_000_000):
            path = Path(folder) / "trace.csv"
            with path.open("w") as file:
                file.write("x-axis,1,2\nsecond,Volt,Volt\n")
                file.writelines(
                    f"{k * 1e-9:+.8E},+1.2345E-01,-{k % 9}.4321E+00\n" for k in range(rows)
                )
            ours = timed(spintoc.read_trace, path)[0]
            theirs = timed(np.loadtxt, path, delimiter=",", skiprows=2)[0]
            tracemalloc.start()
            spintoc.read_trace(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{rows:,} rows: {ours:.1f} s, {ours / theirs:.1f} x loadtxt; {peak / 1e6:.0f} MB"
            )


if __name__ == "__main__":
    pi_pulse = spintoc.design("1H,13C", "y180,I", "500uT").waveform
    propagation(pi_pulse)
    print(f"41x41x41 map: {median_time(1, sim.robustness_map, pi_pulse, '1H,13C'):.2f} s")
    long_traces()
