"""Reading the bodies of requests, and answering with files."""

import re
from typing import Any, TypeVar
from urllib.parse import quote

from fastapi import HTTPException, Request, Response
from pydantic import BaseModel, ValidationError

from pitplan.messages.values import describe
from pitplan.web.intake import read_body

Body = TypeVar("Body", bound=BaseModel)


async def parse_body(request: Request, model: type[Body]) -> Body:
    """Read the body as JSON whatever its content type, as `curl -d` says that JSON is a form."""
    try:
        return model.model_validate_json(await read_body(request))
    except ValidationError as error:
        raise HTTPException(422, describe(error)) from None


def openapi_body(model: type[BaseModel]) -> dict[str, Any]:
    """Describe, for OpenAPI, the body of a route that uses `parse_body`."""
    content = {"application/json": {"schema": model.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}


def download(content: bytes, media_type: str, *words: str | None) -> Response:
    """Return a response that a browser saves, under a name made of the words that are given."""
    joined = "-".join(word for word in words if word)
    name = re.sub(r"[^\w.-]+", "-", joined)
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(content, headers=headers, media_type=media_type)
