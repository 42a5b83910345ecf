"""Finished batches kept on disk, each under a hash of everything that its result depends on."""

import hashlib
import io
import os
import sqlite3
import time
import warnings
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np

from pipewarden.errors import OutputError

Columns = dict[str, np.ndarray]
_SAVE_EVERY_S = 1.0


@cache
def _code() -> bytes:
    """Results of another version of the solvers are not reused either."""
    package = Path(__file__).parents[1]
    parts = "epanet", "network", "readers/inp", "topology", "hydraulics"
    files = [file for part in parts for file in (package / part).rglob("*.py")]
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).digest()


def fingerprint(*values: object) -> str:
    """A hash of arrays, plain values, and dataclasses of them."""
    digest, pending = hashlib.sha256(_code()), list(values)
    while pending:
        value = pending.pop()
        if is_dataclass(value):
            pending += [getattr(value, field.name) for field in fields(value)]
        elif isinstance(value, tuple):
            pending += value
        elif isinstance(value, dict):
            pending += value.items()
        else:
            plain = isinstance(value, np.ndarray) and value.dtype != object
            data = value.tolist() if isinstance(value, np.ndarray) and not plain else value
            data = data.tobytes() if isinstance(data, np.ndarray) else data
            data = data if isinstance(data, bytes) else repr(data).encode()
            digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()


class Checkpoint:
    """Without a path it keeps nothing. Losing it only costs time, so no fault of it stops a run."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = Path(path) if path else None
        self._database: sqlite3.Connection | None = None
        self._unsaved: list[tuple[str, Columns]] = []
        self._saved_at = time.monotonic()
        if self._path and self._path.is_file() and self._path.stat().st_size:
            try:
                self._database = sqlite3.connect(self._path)
                self._database.execute("SELECT key FROM batches LIMIT 1")
            except sqlite3.Error:
                self.close()
                raise OutputError(f"{self._path} holds no usable progress. Delete it or name another.") from None

    def get(self, key: str) -> Columns | None:
        if self._database:
            with suppress(sqlite3.Error):
                for (data,) in self._database.execute("SELECT data FROM batches WHERE key = ?", (key,)):
                    return dict(np.load(io.BytesIO(data), allow_pickle=False))
        return None

    def put(self, key: str, columns: Columns) -> None:
        if self._path:
            self._unsaved.append((key, columns))
            if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
                self._save(self._path)

    def _save(self, path: Path) -> None:
        try:
            if not self._database:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._database = sqlite3.connect(path)
            with self._database as database:
                database.execute("CREATE TABLE IF NOT EXISTS batches (key TEXT PRIMARY KEY, data BLOB)")
                for key, columns in self._unsaved:
                    np.savez(data := io.BytesIO(), **columns)  # type: ignore[arg-type]
                    database.execute("INSERT OR REPLACE INTO batches VALUES (?, ?)", (key, data.getvalue()))
        except (OSError, sqlite3.Error) as error:
            warnings.warn(f"Progress cannot be saved in {path}: {error}", stacklevel=1)
            self._path = None
        self._unsaved, self._saved_at = [], time.monotonic()

    def close(self) -> None:
        if self._path and self._unsaved:
            self._save(self._path)
        if self._database:
            self._database.close()
