"""Public names of `spintoc.sim` that are defined on lower floors, where a stub cannot point."""

from spintoc.evolution.propagation import evolve as evolve
from spintoc.evolution.propagation import propagate as propagate
from spintoc.hardware.chain import DriveChain as DriveChain
from spintoc.hardware.setup import Setup as Setup
