"""Numerical refinement, for models that the closed form does not cover."""
