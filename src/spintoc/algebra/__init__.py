"""Rotations, gates and angular momentum, with no units and no sample."""
