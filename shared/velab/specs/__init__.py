"""Specs: from a file or a request body to a typed value, or to an error that names the field."""
