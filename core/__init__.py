"""What every folder needs: files, locks, units, YAML text and compiled kernels."""
