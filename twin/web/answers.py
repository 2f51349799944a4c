"""JSON answers, and the parameters that several paths take."""

from collections.abc import Mapping
from typing import Any

from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from sensors.errors import InputError, shown


def json_answer(value: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(value, inf_nan_mode="null"), status, headers, "application/json")


def refusal(_request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return json_answer({"error": str(error).encode(errors="backslashreplace").decode()}, 422)
    assert isinstance(error, HTTPException)
    return json_answer({"error": error.detail}, error.status_code, error.headers)


def whole_number(request: Request, name: str) -> int | None:
    text = request.query_params.get(name)
    if text is not None and not (text.isascii() and text.isdigit() and len(text) < 10):
        raise HTTPException(400, f"{name} should be a whole number, not {shown(text)}")
    return None if text is None else int(text)


def chosen_test(request: Request) -> int | None:
    """People count a name's tests from 1, and the store from 0."""
    return None if (number := whole_number(request, "test")) is None else number - 1
