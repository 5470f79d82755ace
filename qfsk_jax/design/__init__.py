"""Distance spectra, the union bound, and the searches for CRCs and generators."""

from .crc_search import CrcDesign, design_crc
from .generator_search import GeneratorDesign, design_generators
from .spectrum import Spectrum, distance_spectrum

__all__ = [
    "CrcDesign",
    "GeneratorDesign",
    "Spectrum",
    "design_crc",
    "design_generators",
    "distance_spectrum",
]
