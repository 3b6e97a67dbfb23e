"""Curves and designs: `auto` at several values of the parameters, on one surrogate."""
