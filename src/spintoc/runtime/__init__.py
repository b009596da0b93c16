"""Compiling, interrupts, safe files and progress: what the rest runs on. No physics."""
