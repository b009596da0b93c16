"""Shortest control pulses for spins that share one magnetic field.

The public names are those listed here and in `sim`, `lab` and `plot`. Each loads on first use.
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from spintoc import lab as lab
    from spintoc import plot as plot
    from spintoc import sim as sim
    from spintoc.errors import InputError as InputError
    from spintoc.errors import InstrumentError as InstrumentError
    from spintoc.errors import SolveError as SolveError
    from spintoc.errors import SpintocError as SpintocError
    from spintoc.gates import rotation as rotation
    from spintoc.lab.traces import read_trace as read_trace
    from spintoc.nuclei import Spin as Spin
    from spintoc.optimal.certificate import Certificate as Certificate
    from spintoc.optimal.certificate import certify as certify
    from spintoc.optimal.geodesic import Geodesic as Geodesic
    from spintoc.optimal.integers import solve_one_spin as solve_one_spin
    from spintoc.optimal.many import Geodesics as Geodesics
    from spintoc.optimal.many import solve_many as solve_many
    from spintoc.optimal.orbits import orbit as orbit
    from spintoc.optimal.orbits import same_orbit as same_orbit
    from spintoc.optimal.single import solve as solve
    from spintoc.pulses.composite import composite_pulse as composite_pulse
    from spintoc.pulses.designer import design as design
    from spintoc.pulses.designer import length_tradeoff as length_tradeoff
    from spintoc.pulses.gate_sets import gate_set as gate_set
    from spintoc.pulses.pairs import design_pairs as design_pairs
    from spintoc.pulses.pulse import Pulse as Pulse
    from spintoc.pulses.sequences import cnot as cnot
    from spintoc.pulses.sequences import sequence as sequence
    from spintoc.spin_system import SpinSystem as SpinSystem
    from spintoc.waveform import Waveform as Waveform

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=["lab", "plot", "sim"],
    submod_attrs={
        "errors": ["InputError", "InstrumentError", "SolveError", "SpintocError"],
        "gates": ["rotation"],
        "lab.traces": ["read_trace"],
        "nuclei": ["Spin"],
        "optimal.certificate": ["Certificate", "certify"],
        "optimal.geodesic": ["Geodesic"],
        "optimal.integers": ["solve_one_spin"],
        "optimal.many": ["Geodesics", "solve_many"],
        "optimal.orbits": ["orbit", "same_orbit"],
        "optimal.single": ["solve"],
        "pulses.composite": ["composite_pulse"],
        "pulses.designer": ["design", "length_tradeoff"],
        "pulses.gate_sets": ["gate_set"],
        "pulses.pairs": ["design_pairs"],
        "pulses.pulse": ["Pulse"],
        "pulses.sequences": ["cnot", "sequence"],
        "spin_system": ["SpinSystem"],
        "waveform": ["Waveform"],
    },
)
