"""Receive a file, as a raw body or in a multipart form, without holding it in memory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO

from anyio import to_thread
from multipart import MultipartError, MultipartSegment, PushMultipartParser

from velab.errors import InputError
from velab.tables.read import IN_MEMORY_BYTES
from velab_service.api.operations import AnyRequest, body_pieces

_MOST_FIELDS, _LONGEST_FIELD = 20, 1000


@dataclass
class Upload:
    """The file, and from a form its name and the other fields."""

    file: IO[bytes]
    name: str | None = None
    fields: list[tuple[str, bytearray]] = field(default_factory=list)


class _Form:
    def __init__(self, boundary: str, upload: Upload) -> None:
        self._parser = PushMultipartParser(boundary, max_segment_count=_MOST_FIELDS)
        self._upload = upload
        self._files = 0
        self._in_file = False

    def feed(self, piece: bytes) -> None:
        """An empty piece ends the form."""
        if self._parser.closed:
            return
        for event in self._parser.parse(piece):
            if isinstance(event, MultipartSegment):
                self._start(event)
            elif event and self._in_file:
                self._upload.file.write(event)
            elif event:
                name, value = self._upload.fields[-1]
                value += event
                if len(value) > _LONGEST_FIELD:
                    raise InputError(name[:100], "is too long. Send the table as a file field.")

    def _start(self, segment: MultipartSegment) -> None:
        self._in_file = segment.filename is not None or segment.name == "file"
        if not self._in_file:
            self._upload.fields.append((segment.name or "", bytearray()))
            return
        self._files += 1
        if self._files > 1:
            raise InputError("body", "the form holds several files. Upload one at a time.")
        self._upload.name = segment.filename


@asynccontextmanager
async def receive_upload(request: AnyRequest) -> AsyncIterator[Upload]:
    media_type, parameters = request.content_type
    boundary = parameters.get("boundary") if media_type == "multipart/form-data" else None
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        upload = Upload(file)
        try:
            write = _Form(boundary, upload).feed if boundary else file.write
            async for piece in body_pieces(request, "max_upload_bytes"):
                await to_thread.run_sync(write, piece)
            write(b"")
        except (MultipartError, UnicodeError) as error:
            raise InputError("body", f"not a valid multipart form: {error}.") from None
        yield upload
