"""From raw voltage-clamp sweeps to the amplitude of each evoked response."""
