"""The public names of the readers, which live in `hippsyn.readers`."""
