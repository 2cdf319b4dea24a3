"""Example protocols, a folder for each paper."""
