"""Users, their passwords and their sessions."""

import datetime
import hashlib
import hmac
import secrets
import threading
import time
from collections import deque
from dataclasses import dataclass

from sqlalchemy import delete, select

from pipewarden.errors import InputError
from pipewarden.server.database import Sessions
from pipewarden.server.tables import Token, User, now

SESSION_HOURS = 12
_FAILURES, _FAILURE_WINDOW_S = 10, 300


@dataclass(frozen=True)
class Visitor:
    name: str
    role: str


LOCAL = Visitor("local user", "editor")


class TooManyAttemptsError(Exception):
    pass


def _hashed(password: str, salt: str) -> str:
    secret = password.encode(errors="replace")
    return f"scrypt${salt}${hashlib.scrypt(secret, salt=salt.encode(), n=2**15, r=8, p=3, maxmem=2**26).hex()}"


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Accounts:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions, self._hashing = sessions, threading.Lock()
        self._failures: deque[tuple[float, str, str]] = deque(maxlen=10_000)

    def everyone(self) -> list[Visitor]:
        with self._sessions() as session:
            return [Visitor(user.name, user.role) for user in session.scalars(select(User).order_by(User.name))]

    def put(self, name: str, role: str, password: str) -> None:
        """Adds or changes a user, and ends their sessions."""
        if len(password) < 10:
            raise InputError("The password is too short.", "Use ten characters or more.")
        with self._sessions.begin() as session:
            session.execute(delete(Token).where(Token.user_name == name))
            session.merge(User(name=name, role=role, password_hash=_hashed(password, secrets.token_hex(16))))

    def remove(self, name: str) -> None:
        with self._sessions.begin() as session:
            if (user := session.get(User, name)) is None:
                raise InputError(f"There is no user {name}.", "List them with 'pipewarden user'.")
            session.delete(user)

    def sign_in(self, name: str, password: str, address: str) -> str | None:
        """A new token, if the password is right. An unknown name takes as long as a known one."""
        with self._hashing, self._sessions.begin() as session:
            recent = [who for when, *who in self._failures if when > time.monotonic() - _FAILURE_WINDOW_S]
            from_there = [who for who, where in recent if where == address]
            if from_there.count(name) >= _FAILURES or len(from_there) >= 10 * _FAILURES:
                raise TooManyAttemptsError
            user = session.get(User, name)
            stored = user.password_hash if user else "scrypt$none$"
            if not hmac.compare_digest(_hashed(password, stored.split("$")[1]), stored):
                self._failures.append((time.monotonic(), name, address))
                return None
            token = secrets.token_urlsafe(32)
            until = datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=SESSION_HOURS)
            session.execute(delete(Token).where(Token.expires_at < now()))
            session.add(Token(hash=_digest(token), user_name=name, expires_at=until.isoformat(timespec="seconds")))
            return token

    def visitor(self, token: str) -> Visitor | None:
        with self._sessions() as session:
            user = session.scalar(
                select(User).join(Token).where(Token.hash == _digest(token), Token.expires_at > now())
            )
            return Visitor(user.name, user.role) if user else None

    def sign_out(self, token: str) -> None:
        with self._sessions.begin() as session:
            session.execute(delete(Token).where(Token.hash == _digest(token)))
