"""The routes that sign a browser in, and hand out and revoke cab tokens."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from hsr.model.values import Name
from hsr_app.web import guard
from hsr_app.web.api import PREFIX
from hsr_app.web.api.answers import moment
from hsr_app.web.api.common import actor_of, dispatcher_of
from hsr_app.web.api.requests import Body
from hsr_app.web.dispatch.tokens import plain_token
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import TokenRecord

router = APIRouter(prefix=PREFIX)

_SESSION_S = 30 * 24 * 3600


class SignIn(Body):
    token: Annotated[str, Field(max_length=1000)]


class CabSession(BaseModel):
    run: str


class NewToken(Body):
    """`name` says whose it is, such as the driver's or the tablet's."""

    name: Name


class TokenAnswer(BaseModel):
    id: str
    run: str
    name: str
    issued: datetime | None


class IssuedToken(TokenAnswer):
    """The `token` is shown only this once. The `link` opens the cab page with it."""

    token: str
    link: str


def _set_cookie(request: Request, response: Response, name: str, value: str, path: str) -> None:
    secure = request.url.scheme == "https"
    response.set_cookie(
        name, value, _SESSION_S, path=path, secure=secure, httponly=True, samesite="strict"
    )


@router.post("/session", status_code=204)
async def sign_in(request: Request, response: Response, body: SignIn) -> None:
    """Trade the access token for a cookie, as the pages do."""
    token = request.app.state.token
    if token is None:
        return
    if not guard.is_token(body.token, token):
        raise RefusedError(401, "That is not the access token.")
    _set_cookie(request, response, guard.COOKIE, guard.session_of(token), "/")


@router.post("/cab-session")
async def sign_cab_in(request: Request, response: Response, body: SignIn) -> CabSession:
    """Trade a cab token for a cookie. A browser that had the access token's rights loses them."""
    token = dispatcher_of(request).tokens.find(body.token)
    if token is None:
        raise RefusedError(401, "That is no valid token. It may be revoked, or its run has ended.")
    path = f"{PREFIX}/runs/{token.run_id}"
    _set_cookie(request, response, guard.CAB_COOKIE, plain_token(body.token), path)
    response.delete_cookie(guard.COOKIE)
    return CabSession(run=token.run_id)


def _answer(token: TokenRecord) -> TokenAnswer:
    return TokenAnswer(
        id=token.id, run=token.run_id, name=token.name, issued=moment(token.issued_s)
    )


@router.post("/runs/{run_id}/tokens", status_code=201)
async def issue_token(request: Request, run_id: str, body: NewToken) -> IssuedToken:
    """Hand out a token that can only report and read this run, until it is revoked or ends.

    The database keeps only its hash. Picking a train by its number starts a run, so that needs
    the access token.
    """
    dispatcher = dispatcher_of(request)
    run = dispatcher.run(run_id)
    if request.app.state.token is None:
        raise RefusedError(
            409, "Without an access token everyone here has all rights. Serve with HSR_TOKEN set."
        )
    token, secret = await dispatcher.tokens.issue(run, body.name, actor_of(request))
    # What follows the # is never sent, so no log or proxy sees it.
    return IssuedToken(**dict(_answer(token)), token=secret, link=f"/cab/{run.id}#{secret}")


@router.get("/tokens")
async def list_tokens(request: Request) -> list[TokenAnswer]:
    """The cab tokens that are valid, without their secrets."""
    return list(map(_answer, dispatcher_of(request).tokens.valid))


@router.delete("/tokens/{token_id}", status_code=204)
async def revoke_token(request: Request, token_id: str) -> None:
    await dispatcher_of(request).tokens.revoke(token_id, actor_of(request))
