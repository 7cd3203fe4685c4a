"""Pickles of kgmpi 0.2 name this module."""

from kgmpi._python.solve import Solution as Solution
