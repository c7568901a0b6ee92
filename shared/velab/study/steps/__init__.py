"""The steps from a table to a line list. Each checks, reads and describes its part of a spec."""
