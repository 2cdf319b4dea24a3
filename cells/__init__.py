"""Cells in NEURON, and the synapses on them. NEURON starts when the first cell is made."""

from .any_section import add_synapse
from .ball import BallCell
from .ca1 import CA1Cell
from .ca3 import CA3Cell
from .synapse import Synapse

__all__ = ["BallCell", "CA1Cell", "CA3Cell", "Synapse", "add_synapse"]
