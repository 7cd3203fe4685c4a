"""The grid, fields on it, and the algebra in which schemes are written."""
