"""The HDF5 format, and export from it. No other folder touches h5py.

The reader is `results.reader.Results`. It is not imported here, so that settings load without HDF5.
"""

from .manifest import Arrays, Field, Manifest
from .stored import StoredCondition

__all__ = ["Arrays", "Field", "Manifest", "StoredCondition"]
