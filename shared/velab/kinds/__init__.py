"""The kinds of run: a folder for each, and their registry."""
