"""A client for the HTTP service."""

from velab.client.client import Client
from velab.client.run import Run, RunFailedError
from velab.client.transport import ApiError

__all__ = ["ApiError", "Client", "Run", "RunFailedError"]
