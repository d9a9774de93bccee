"""Serve the one address at which every form is shown and sent."""

from fastapi import APIRouter, Request, Response

from pitplan.runtime.context import Context
from pitplan.web.pages.form_request import FormRequest
from pitplan.web.pages.posting import read_form


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/act")
    async def show(request: Request) -> Response:
        query = request.query_params
        typed = {name: query.getlist(name) for name in query}
        return await FormRequest(context, request, typed).show()

    @router.post("/act")
    async def submit(request: Request) -> Response:
        typed = await read_form(request)
        return await FormRequest(context, request, typed).submit()

    return router
