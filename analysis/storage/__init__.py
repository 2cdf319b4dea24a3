"""Synapses as memory under a limit on volume (Varshney, Sjöström & Chklovskii 2006)."""
