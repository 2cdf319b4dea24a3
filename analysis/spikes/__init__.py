"""Measures of repeated spike trains."""
