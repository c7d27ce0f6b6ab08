"""Realign MEG data to a template array, after Knösche (2002)."""
