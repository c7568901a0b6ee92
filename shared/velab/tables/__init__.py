"""Tables: how result rows are stored and written out."""
