"""The report of the kind `estimate`."""
