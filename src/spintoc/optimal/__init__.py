"""The time-optimal problem in reduced units: geodesics, their solver and their proofs."""
