"""Read the amplitudes of responses to trains of stimuli."""

from ...readers.amplitudes import read_amplitudes

__all__ = ["read_amplitudes"]
