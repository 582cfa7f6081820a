"""What the routes share: the dispatcher, the caller, paging, and long lists."""

from collections.abc import Iterable
from typing import Annotated
from urllib.parse import unquote

from fastapi import Query, Request, Response
from pydantic import BaseModel

from hsr_app.web import limits
from hsr_app.web.dispatch.dispatcher import Dispatcher
from hsr_app.web.dispatch.tasks import Pacer
from hsr_app.web.storage.records import Actor

Skip = Annotated[int, Query(ge=0, le=10**9)]
PageSize = Annotated[int, Query(ge=1, le=limits.MOST_ROWS_A_PAGE)]
_LONGEST_OPERATOR = 100


def dispatcher_of(request: Request) -> Dispatcher:
    dispatcher: Dispatcher = request.app.state.dispatcher
    return dispatcher


def actor_of(request: Request) -> Actor:
    """A header takes only ASCII, so the operator's name is percent-encoded."""
    name = unquote(request.headers.get("x-operator", ""))[:_LONGEST_OPERATOR]
    return Actor(
        "no_token" if request.app.state.token is None else "access_token",
        "".join(filter(str.isprintable, name)).strip(),
        request.client.host if request.client else "",
    )


async def json_list(answers: Iterable[BaseModel]) -> Response:
    """Give a generator: trains' reports are answered between its items."""
    pacer, items = Pacer(), []
    for each in answers:
        items.append(each.model_dump_json())
        await pacer.pause()
    return Response(f"[{','.join(items)}]", media_type="application/json")
