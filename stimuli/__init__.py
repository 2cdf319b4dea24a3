"""The spike trains that drive synapses: generated, or cut from recordings."""
