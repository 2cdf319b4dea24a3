"""Read, check, measure, download and generate reconstructions. Nothing here imports NEURON."""

from .choice import MorphologySettings, resolve_morphology
from .fetch import fetch_morphology
from .generated import standin
from .morphology import Morphology, Section
from .reading import read_morphology

__all__ = [
    "Morphology",
    "MorphologySettings",
    "Section",
    "fetch_morphology",
    "read_morphology",
    "resolve_morphology",
    "standin",
]
