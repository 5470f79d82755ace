"""Distance spectra, the union bound, and the searches for CRCs and generators."""

from ..bounds.pairwise import PairwiseError, pairwise_error
from .crc_search import CrcDesign, design_crc
from .generator_search import GeneratorDesign, design_generators
from .spectrum import Spectrum, distance_spectrum
from .union_bound import UnionBound, union_bound

__all__ = [
    "CrcDesign",
    "GeneratorDesign",
    "PairwiseError",
    "Spectrum",
    "UnionBound",
    "design_crc",
    "design_generators",
    "distance_spectrum",
    "pairwise_error",
    "union_bound",
]
