"""The paper recomputed: its experiments in simulation, and its claims beside our numbers."""
