"""Spectra and connectivity, with FieldTrip's scaling, rounding and phase."""

from .cmb import convert_cmbrepresentation
