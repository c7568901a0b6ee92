"""VE from a line list or a table of counts."""
