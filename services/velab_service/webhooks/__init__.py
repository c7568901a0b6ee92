"""Signed calls to an owner's URLs when their runs end."""
