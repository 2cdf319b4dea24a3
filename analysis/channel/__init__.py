"""The facilitating synapse as a binary channel (Salmasi et al. 2019)."""
