"""The report of a run on a service. Each part is fetched when it is asked for."""

from typing import Literal

import httpx

from velab.client.transport import Transport, segment
from velab.report.files import ReportFiles
from velab.threads import cached_property


class ServedReport(ReportFiles):
    def __init__(self, transport: Transport, run_path: str) -> None:
        self._transport, self._path = transport, run_path

    def _get(self, part: str, **query: str) -> bytes:
        path = f"{self._path}/{part}"
        return self._transport.request("GET", path, httpx.Response.read, params=query)

    @cached_property
    def html(self) -> str:
        return self._get("report").decode()

    @cached_property
    def docx(self) -> bytes:
        return self._get("report", format="docx")

    @cached_property
    def figures(self) -> list[str]:
        return [x["name"] for x in self._transport.json("GET", f"{self._path}/figures")["items"]]

    def figure(self, name: str, format: Literal["svg", "png"] = "svg") -> bytes:
        return self._get(f"figures/{segment(name)}", format=format)
