"""Summaries, tables, labels, figure style and pages. It knows no experiment."""
