"""A user's own cell, from a Python builder or from a HOC file with its own biophysics."""
