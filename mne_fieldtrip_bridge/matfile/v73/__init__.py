"""MAT version 7.3: HDF5, whose arrays can be read in pieces."""
