"""Files: MAT variables as structures or as MNE objects."""
