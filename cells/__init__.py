"""Cells in NEURON, and the synapses on them. NEURON starts when the first cell is made."""

from .any_section import add_synapse
from .ball import BallCell
from .ca3 import CA3Cell
from .cell import Cell
from .mossy_fibre import MossyFibre
from .netpyne import use_in_netpyne
from .network import parallel_context
from .pyramidal import CA1Cell, PyramidalCell
from .receptors import SynapseTrace
from .simulation import Recording
from .synapse import Synapse

__all__ = [
    "add_synapse",
    "Synapse",
    "SynapseTrace",
    "BallCell",
    "CA1Cell",
    "CA3Cell",
    "Cell",
    "PyramidalCell",
    "MossyFibre",
    "Recording",
    "parallel_context",
    "use_in_netpyne",
]
