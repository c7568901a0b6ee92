"""The report of the kind `sweep`."""
