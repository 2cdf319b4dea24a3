"""Random numbers keyed by what they are for, never by the order of execution.

A key is the protocol's seed, a purpose in words, and integers such as the trial and the synapse.
"""

from hashlib import blake2b
from typing import Any

import numpy as np

_ID_STRIDE, _IDS = 2654435769, 2**32  # the stride keeps apart the sites of neighbouring ids


def stream_key(seed: int, purpose: str, *ids: int) -> int:
    """A 64-bit key. Compiled kernels draw from it with `core.streams_kernel`.

    >>> stream_key(1, "release", 2) == stream_key(2, "release", 1)
    False
    """
    text = "/".join([str(int(seed)), purpose, *(str(int(value)) for value in ids)])
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), "little")


def generator(seed: int, purpose: str, *ids: int) -> np.random.Generator:
    """Random numbers that depend on what they are for, and not on what ran before.

    Parameters
    ----------
    seed : int
        The protocol's seed.
    purpose : str
        A few words that set this stream apart from others.
    *ids : int
        Numbers such as the trial and the synapse.

    Returns
    -------
    numpy.random.Generator
        The same arguments always give the same numbers.

    Examples
    --------
    >>> generator(1, "release", 5).random() == generator(1, "release", 5).random()
    True
    """
    return np.random.Generator(np.random.PCG64(stream_key(seed, purpose, *ids)))


def neuron_ids(seed: int, purpose: str, *ids: int) -> tuple[int, int]:
    """Two of the three ids of an NMODL `RANDOM` stream. The third numbers the synapse."""
    return divmod(stream_key(seed, purpose, *ids), 2**32)


def site_ids(first: Any, second: Any, third: Any, site: Any) -> tuple[Any, Any, Any]:
    """The NMODL stream of one site of the synapse with these ids. Numbers or arrays will do."""
    return first, (second + site * _ID_STRIDE) % _IDS, third


def size_ids(first: Any, second: Any, third: Any) -> tuple[Any, Any, Any]:
    """The NMODL stream of the sizes of that site's vesicles."""
    return (first + _ID_STRIDE) % _IDS, second, third
