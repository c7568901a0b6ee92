"""The report of the kind `pool`."""
