"""Numbers taken from a state: diagnostics and norms."""
