"""A report as its user sees it, whether it is made here or by a service."""

import html
from abc import ABC, abstractmethod
from os import PathLike
from pathlib import Path
from typing import Literal


class ReportFiles(ABC):
    """A run's report. In a notebook it displays itself."""

    @property
    @abstractmethod
    def html(self) -> str:
        """One page that needs no other file, no script and no network."""

    @property
    @abstractmethod
    def docx(self) -> bytes:
        """The same report as a Word document."""

    @property
    @abstractmethod
    def figures(self) -> list[str]:
        """The names of the figures."""

    @abstractmethod
    def figure(self, name: str, format: Literal["svg", "png"] = "svg") -> bytes: ...

    def save(self, path: str | PathLike[str]) -> None:
        """For Word if the name ends in .docx, and otherwise as HTML."""
        if Path(path).suffix.lower() == ".docx":
            Path(path).write_bytes(self.docx)
        else:
            Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        frame = '<iframe title="velab report" style="width:100%;height:80vh;border:0" srcdoc="{}">'
        return frame.format(html.escape(self.html)) + "</iframe>"
