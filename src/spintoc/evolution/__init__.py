"""What a field does to a sample: the propagators, and their infidelity."""
