"""Spectra, TFRs, cross-spectra and connectivity, both ways."""

from .connectivity import from_connectivity, is_paired, measures, to_connectivity
from .csd import from_csd, to_csd
from .scale import mean_known
from .spectrum import Spectral, from_spectral, to_spectral
