"""The entry point to a service."""

import os
import uuid
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any, Self

from velab.client.run import Run, run_path
from velab.client.transport import Transport
from velab.specs.documents import load, plain

SpecSource = Mapping[str, Any] | str | PathLike[str]


class Client:
    """Talks to the service at `server` (default: `VELAB_SERVER`, or port 8000 on this machine).

    Requests that meet an outage or a rate limit are retried for `retry_seconds`. After that,
    or on a refusal, methods raise `ConnectionError` or `ApiError`.
    """

    def __init__(
        self, server: str | None = None, *, api_key: str | None = None, retry_seconds: float = 60
    ) -> None:
        server = server or os.environ.get("VELAB_SERVER") or "http://127.0.0.1:8000"
        api_key = api_key or os.environ.get("VELAB_API_KEY", "")
        self._transport = Transport(server.strip(), api_key.strip(), retry_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def submit(self, spec: SpecSource, *, idempotency_key: str | None = None) -> Run:
        """Submit a spec, a dict or the path of a TOML or JSON file, and return at once.

        Retries carry one idempotency key, so they never make a second run. Give your own to be
        just as safe across restarts of your program.
        """
        document = plain(spec if isinstance(spec, Mapping) else load(spec))
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        record = self._transport.json("POST", "/v1/runs", json=document, headers=headers)
        return Run(self._transport, record)

    def run(self, spec: SpecSource, *, progress: bool = False) -> Run:
        """Submit a spec and wait for it to succeed."""
        return self.submit(spec).wait(progress=progress)

    def get(self, run_id: str) -> Run:
        return Run(self._transport, self._transport.json("GET", run_path(run_id)))

    def runs(
        self, *, status: str | None = None, kind: str | None = None, label: str | None = None
    ) -> Iterator[Run]:
        """Your runs, newest first. `label` is "NAME=VALUE" or "NAME"."""
        filters = {"status": status, "kind": kind, "label": label}
        query = {name: value for name, value in filters.items() if value is not None}
        for page in self._transport.pages("/v1/runs", query):
            yield from (Run(self._transport, record) for record in page["items"])

    def models(self) -> list[dict[str, Any]]:
        """Each model's parameters and outputs."""
        return list(self._transport.json("GET", "/v1/models")["items"])
