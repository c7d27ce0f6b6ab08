"""Spectra, TFRs, cross-spectra and connectivity, both ways."""

from .connectivity import from_connectivity, is_paired, measures, to_connectivity
from .csd import from_csd, to_csd
from .scale import METHODS, baseline_type, cfg_text
from .spectrum import Spectral, from_spectral, to_spectral
