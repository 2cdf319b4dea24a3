"""Presynaptic calcium at the mossy-fibre terminal: in three dimensions, and in one compartment."""
