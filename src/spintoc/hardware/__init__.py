"""The bench: field limits, the drive chain, the converter and the whole set-up."""
