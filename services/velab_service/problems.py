"""Failures that a caller can act on, and their RFC 9457 document."""

from http import HTTPStatus
from typing import Annotated

import msgspec

from velab.errors import Fault, InputError, TooLargeError


class Problem(msgspec.Struct, omit_defaults=True):
    """What went wrong (RFC 9457). `field` names the part of the request at fault, if one is.
    For a refused spec or file, `errors` has that fault and then every other that was found."""

    type: Annotated[str, msgspec.Meta(description="This is always `about:blank`.")]
    title: Annotated[str, msgspec.Meta(description="This is the name of the HTTP status.")]
    status: Annotated[int, msgspec.Meta(description="This is the HTTP status.")]
    detail: Annotated[str, msgspec.Meta(description="This says what went wrong, and what to do.")]
    field: Annotated[
        str | None, msgspec.Meta(description="This part of the request is at fault.")
    ] = None
    errors: Annotated[
        list[Fault],
        msgspec.Meta(
            description="These are all the faults that were found in a refused spec or file."
        ),
    ] = []

    @classmethod
    def of(cls, status: int, detail: str, field: str | None = None) -> "Problem":
        return cls("about:blank", HTTPStatus(status).phrase, status, detail, field or None)

    @classmethod
    def refusing(cls, error: InputError) -> "Problem":
        problem = cls.of(413 if isinstance(error, TooLargeError) else 422, str(error), error.field)
        problem.errors = error.errors
        return problem

    @property
    def faults(self) -> list[Fault]:
        """There is at least one, whatever kind of problem this is."""
        return self.errors or [Fault("refused", "", self.detail)]


class ServiceError(Exception):
    """A request that cannot be met, with the HTTP status that says why."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers or {}
