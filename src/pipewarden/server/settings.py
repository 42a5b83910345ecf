"""How a server is set up."""

import ipaddress
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import URL


@dataclass(frozen=True)
class Settings:
    data: Path
    database: str | None = None
    host: str = "127.0.0.1"
    names: tuple[str, ...] = ()  # further host names by which it is reached
    always_sign_in: bool = False
    tiles: str | None = None
    tiles_credit: str = ""
    upload_limit: int = 200 * 2**20

    @property
    def database_url(self) -> str | URL:
        return self.database or URL.create("sqlite", database=str(self.data.absolute() / "pipewarden.db"))

    @property
    def sign_in(self) -> bool:
        """Only a server that nobody else can reach does without."""
        return self.always_sign_in or not all(map(is_loopback, (self.host, *self.names)))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
