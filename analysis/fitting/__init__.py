"""Least-squares fits to recordings."""
