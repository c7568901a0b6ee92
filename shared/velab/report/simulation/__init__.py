"""The report of the kind `simulation`."""
