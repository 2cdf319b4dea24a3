"""What an unreliable hippocampal synapse transmits, simulated in NEURON."""

__version__ = "0.1.0"
