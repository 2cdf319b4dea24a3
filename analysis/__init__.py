"""From arrays to numbers. Nothing here knows of settings, NEURON or figures."""

import lazy_loader

# __init__.pyi lists the public names. They load on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
