"""Translate between structures and MNE objects.

Every unit, index and frame is converted here and nowhere else.
"""
