"""How an error is answered."""

import json

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from hsr_app.web.limits import RefusedError

_MOST_FAULTS = 10
_LONGEST_KEY = 50


def explained(error: Exception) -> Response:
    status, message = error.status if isinstance(error, RefusedError) else 422, str(error)
    if isinstance(error, RequestValidationError | ValidationError):
        faults = (
            ".".join(str(part)[:_LONGEST_KEY] for part in fault["loc"] if part != "body")
            + f": {fault['msg'].removeprefix('Value error, ').rstrip('.')}."
            for fault in error.errors()[:_MOST_FAULTS]
        )
        message = " ".join(each.removeprefix(": ") for each in faults)
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return Response(json.dumps({"detail": message}), status, headers, "application/json")
