"""Convergence studies: their cases, tables and figures."""
