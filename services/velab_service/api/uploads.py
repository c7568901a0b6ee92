"""Receive files, as a raw body or in a multipart form, without holding them in memory."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from anyio import to_thread
from multipart import MultipartError, MultipartSegment, PushMultipartParser

from velab.errors import InputError
from velab_service.api.operations import (
    SMALL_BODY_BYTES,
    AnyRequest,
    backend_of,
    body_pieces,
    too_large,
)

_MOST_PARTS, _MOST_FILES = 2000, 60


class Upload(NamedTuple):
    """`field` and `name` are what a form calls the file; a raw body has neither."""

    file: IO[bytes]
    field: str = ""
    name: str = ""


class PostedForm(ExitStack):
    """A request's files and text fields. Leaving the `with` block deletes the files."""

    def __init__(self, most_text_bytes: int) -> None:
        super().__init__()
        self.uploads: list[Upload] = []
        self._texts: list[tuple[str, bytearray]] = []
        self._most_text_bytes = most_text_bytes
        self._in_file = False

    @property
    def fields(self) -> list[tuple[str, str]]:
        return [(name, value.decode(errors="replace")) for name, value in self._texts if value]

    def start_file(self, field: str = "", name: str = "") -> None:
        if len(self.uploads) == _MOST_FILES:
            raise InputError("body", f"the form holds more than {_MOST_FILES} files.")
        file = self.enter_context(SpooledTemporaryFile(SMALL_BODY_BYTES))  # noqa: SIM115
        self.uploads.append(Upload(file, field, name.replace("\0", "")[:255]))
        self._in_file = True

    def take(self, event: MultipartSegment | bytes | None) -> None:
        if isinstance(event, MultipartSegment):
            self._in_file = False
            if event.filename is not None or event.name == "file":
                self.start_file(event.name or "", event.filename or "")
            else:
                self._texts.append((event.name or "", bytearray()))
        elif event and self._in_file:
            self.uploads[-1].file.write(event)
        elif event:
            self._texts[-1][1].extend(event)
            if sum(len(text) for _, text in self._texts) > self._most_text_bytes:
                raise too_large("max_body_bytes", self._most_text_bytes)


@asynccontextmanager
async def receive_form(
    request: AnyRequest, limit: str = "max_upload_bytes"
) -> AsyncIterator[PostedForm]:
    """A body that is not multipart is the form's one file. `limit` is a setting's name."""
    media_type, parameters = request.content_type
    boundary = parameters.get("boundary") if media_type == "multipart/form-data" else None
    with PostedForm(backend_of(request).settings.max_body_bytes) as form:
        try:
            parser = boundary and PushMultipartParser(boundary, max_segment_count=_MOST_PARTS)

            def feed(piece: bytes) -> None:
                if not (parser and parser.closed):
                    for event in parser.parse(piece) if parser else [piece]:
                        form.take(event)

            if not parser:
                form.start_file()
            async for piece in body_pieces(request, limit):
                await to_thread.run_sync(feed, piece)
            feed(b"")  # Ends the form, and raises if it was cut short.
        except (MultipartError, UnicodeError) as error:
            raise InputError("body", f"not a valid multipart form: {error}.") from None
        yield form
