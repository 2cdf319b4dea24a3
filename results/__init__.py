"""The HDF5 format, and export from it. No other folder touches h5py."""

from .fields import Arrays, Field
from .stored import StoredCondition

__all__ = ["Arrays", "Field", "StoredCondition"]
