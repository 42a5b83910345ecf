"""How a server is set up."""

import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel


@dataclass(frozen=True)
class Analysis:
    """A command that can run as a job."""

    title: str
    description: str
    options: type[BaseModel]
    fields: list[dict[str, Any]]  # what a form needs to know of each option
    needs_hydraulics: bool

    @property
    def file_options(self) -> dict[str, bool]:
        """The options that take uploads, and whether each takes several."""
        return {entry["name"]: entry["multiple"] for entry in self.fields if entry["type"] == "file"}


@dataclass(frozen=True)
class Settings:
    data: Path
    analyses: Mapping[str, Analysis]
    worker: str  # the module that runs a job
    database: str | None = None
    host: str = "127.0.0.1"
    names: tuple[str, ...] = ()  # further host names by which it is reached
    always_sign_in: bool = False
    tiles: str | None = None
    tiles_credit: str = ""
    upload_limit: int = 200 * 2**20

    @property
    def database_url(self) -> str:
        return self.database or f"sqlite:///{self.data.absolute() / 'pipewarden.db'}"

    @property
    def sign_in(self) -> bool:
        """Only a server that nobody else can reach does without."""
        return self.always_sign_in or not all(map(is_loopback, (self.host, *self.names)))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
