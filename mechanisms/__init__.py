"""The NMODL mechanisms, and the loader that compiles them once. Importing this starts no NEURON.

Every mechanism's name starts with `Hippsyn` or `hippsyn_`, so that none clashes with a user's.
"""

from .loader import build_mechanisms, load_mechanisms
from .sources import source_checksums

__all__ = ["build_mechanisms", "load_mechanisms", "source_checksums"]
