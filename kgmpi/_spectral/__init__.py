"""Grids, distributed transforms and the compiled kernels below the schemes."""
