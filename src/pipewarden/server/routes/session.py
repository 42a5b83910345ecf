from dataclasses import asdict

from fastapi import APIRouter, HTTPException, Request, Response

from pipewarden import __version__
from pipewarden.server.accounts import SESSION_HOURS, TooManyAttemptsError
from pipewarden.server.guard import COOKIE, token_of
from pipewarden.server.routes.common import Here, Json
from pipewarden.server.schemas import Credentials

router = APIRouter(prefix="/api/session", tags=["session"])


@router.get("")
def who_am_i(call: Here, request: Request) -> Json:
    """Whether sign-in is needed and, once signed in, the user and the server's settings."""
    settings, visitor = call.services.settings, request.state.visitor
    if visitor is None:
        return {"sign_in": True, "user": None}
    tiles = {"url": settings.tiles, "credit": settings.tiles_credit} if settings.tiles else None
    about = {"version": __version__, "tiles": tiles, "upload_limit": settings.upload_limit}
    return {"sign_in": settings.sign_in, "user": asdict(visitor)} | about


@router.post("")
def sign_in(call: Here, credentials: Credentials, request: Request, response: Response) -> Json:
    """Sets a session cookie. Programs send the token as `Authorization: Bearer TOKEN` instead."""
    try:
        address = request.client.host if request.client else ""
        token = call.services.accounts.sign_in(credentials.name, credentials.password, address)
    except TooManyAttemptsError:
        raise HTTPException(429, "Too many wrong passwords. Try again in five minutes.") from None
    if token is None:
        raise HTTPException(401, "The name or the password is wrong.")
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, token, SESSION_HOURS * 3600, secure=secure, httponly=True, samesite="strict")
    return {"token": token}


@router.delete("", status_code=204)
def sign_out(call: Here, request: Request, response: Response) -> None:
    """Ends this session."""
    call.services.accounts.sign_out(token_of(request))
    response.delete_cookie(COOKIE)
