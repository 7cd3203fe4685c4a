"""HDF5 states, the run directory and the other files that kgmpi keeps."""
