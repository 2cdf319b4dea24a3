"""Figures for the reports. Importing one of these modules loads matplotlib."""
