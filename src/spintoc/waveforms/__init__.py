"""Sampled fields, trains of them, and square pulses."""
