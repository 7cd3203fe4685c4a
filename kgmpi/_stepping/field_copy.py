"""Pickles of kgmpi 0.2 name this module."""

from kgmpi._python.field_copy import FieldCopies as FieldCopies
