"""Linear maps of channels, and how ``tra`` follows them. Knows nothing of MNE."""
