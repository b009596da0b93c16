"""Pulses in lab units: exact, composite and refined."""
