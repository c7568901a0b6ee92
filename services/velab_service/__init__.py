"""The velab service: HTTP API, workers, store and command line."""
