"""Turns a protocol into blocks of trials and runs them: processes, MPI, resume, progress."""
