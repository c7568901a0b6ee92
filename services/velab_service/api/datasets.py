"""Routes that upload and manage datasets."""

from typing import Annotated

import msgspec
from litestar import Response
from litestar.params import FromPath

from velab.datasets.options import ReadOptions
from velab.errors import InputError
from velab.specs.convert import convert
from velab_service.api.operations import (
    IDEMPOTENCY_KEY,
    JSON,
    AnyRequest,
    PageQuery,
    for_owner,
    idempotency_key,
    json_reply,
    link,
    no_content,
    operation,
    read_query,
)
from velab_service.api.uploads import receive_form
from velab_service.runs import datasets
from velab_service.runs.backend import Backend
from velab_service.runs.datasets import StoredDataset
from velab_service.store import datasets as queries

_FILE = {"type": "string", "format": "binary", "description": "This is the file to upload."}
_FORM = {"type": "object", "properties": {"file": _FILE}}


class UploadQuery(ReadOptions, frozen=True, kw_only=True):
    name: Annotated[
        Annotated[str, msgspec.Meta(max_length=255)] | None,
        msgspec.Meta(description="Give the dataset a name to know it by."),
    ] = None


class DatasetPage(msgspec.Struct):
    """A page of datasets."""

    items: Annotated[
        list[StoredDataset], msgspec.Meta(description="These are the datasets, newest first.")
    ]
    next: Annotated[
        str | None,
        msgspec.Meta(
            description="This is the URL of the following page. It is null on the last page."
        ),
    ]


@operation(
    "POST",
    "/v1/datasets",
    status=201,
    query=UploadQuery,
    headers=IDEMPOTENCY_KEY,
    body={"application/octet-stream": bytes, "multipart/form-data": _FORM},
    reply={JSON: StoredDataset},
    problems=[413],
)
async def upload_dataset(request: AnyRequest) -> Response[bytes]:
    """Upload a CSV, Excel, ods, Stata, SPSS, SAS, Parquet or JSON file, zipped or not.

    Send it as the raw body, with any Content-Type, or as a form's one file. The reply shows how
    it was read; the options correct that.
    """
    read_query(request, UploadQuery)
    key = idempotency_key(request)
    async with receive_form(request) as form:
        if len(form.uploads) != 1:
            found = "several files" if form.uploads else "no file"
            raise InputError("body", f"the form holds {found}. Upload one, in a file field.")
        given = msgspec.to_builtins(read_query(request, UploadQuery, form.fields))
        name = given.pop("name", None) or form.uploads[0].name or None
        arguments = (form.uploads[0].file, name, convert(given, ReadOptions), key)
        added = await for_owner(request, datasets.add_dataset, *arguments, turn="upload")
    headers = {
        "Location": f"/v1/datasets/{added.dataset.id}",
        "Idempotent-Replayed": str(added.is_replay).lower(),
    }
    return json_reply(added.dataset, 201, headers)


def _page(backend: Backend, owner: str, query: PageQuery) -> DatasetPage:
    with backend.database.read() as connection:
        rows = queries.page(connection, owner, query.before, query.limit + 1)
    items = [StoredDataset.of(row) for row in rows[: query.limit]]
    more = len(rows) > query.limit
    return DatasetPage(items, link("/v1/datasets", query, before=items[-1].id) if more else None)


@operation("GET", "/v1/datasets", query=PageQuery, reply={JSON: DatasetPage})
async def list_datasets(request: AnyRequest) -> Response[bytes]:
    """List datasets, newest first."""
    return json_reply(await for_owner(request, _page, read_query(request, PageQuery)))


async def fetch_dataset(request: AnyRequest, dataset_id: str) -> StoredDataset:
    found = await for_owner(request, datasets.get_dataset, dataset_id)
    if found.lacks_values:
        return await for_owner(request, datasets.with_values, found, turn="upload")
    return found


@operation("GET", "/v1/datasets/{dataset_id}", reply={JSON: StoredDataset}, problems=[404])
async def get_dataset(request: AnyRequest, dataset_id: FromPath[str]) -> Response[bytes]:
    """Get a dataset's description, with each column's commonest values or range."""
    return json_reply(await fetch_dataset(request, dataset_id))


@operation("DELETE", "/v1/datasets/{dataset_id}", status=204, problems=[404, 409])
async def delete_dataset(request: AnyRequest, dataset_id: FromPath[str]) -> Response[bytes]:
    """Delete a dataset.

    The answer is 409 while an active run uses it. Runs that have ended keep their results.
    """
    await for_owner(request, datasets.delete_dataset, dataset_id)
    return no_content()


ROUTES = [upload_dataset, list_datasets, get_dataset, delete_dataset]
