"""Failures that a caller can act on, and their RFC 9457 document."""

from http import HTTPStatus

import msgspec


class Problem(msgspec.Struct, omit_defaults=True):
    """What went wrong (RFC 9457). `field` names the part of the request at fault, if one is."""

    type: str
    title: str
    status: int
    detail: str
    field: str | None = None

    @classmethod
    def of(cls, status: int, detail: str, field: str | None = None) -> "Problem":
        return cls("about:blank", HTTPStatus(status).phrase, status, detail, field or None)


class ServiceError(Exception):
    """A request that cannot be met, with the HTTP status that says why."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers or {}
