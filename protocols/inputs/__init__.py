"""Stimuli, generated spike trains, and the readers of users' files."""
