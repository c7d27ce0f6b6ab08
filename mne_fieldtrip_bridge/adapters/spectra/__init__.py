"""Spectra, TFRs, cross-spectra and connectivity, both ways."""
