"""The ways from a line list to VE. `registry.py` lists those that a spec can name."""
