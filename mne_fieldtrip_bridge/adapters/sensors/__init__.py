"""Coils, electrodes and optodes, with compensation and projectors, both ways."""
