"""The sample: its nuclei, couplings, Hamiltonian and relaxation."""
