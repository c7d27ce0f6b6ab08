"""Spectra and connectivity, with FieldTrip's scaling, rounding and phase."""
