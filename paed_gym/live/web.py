"""The service over HTTP."""

import base64
import ipaddress
import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section
from paed_gym.live.service import MAX_BYTES, MAX_PRICE_BYTES, Service
from paed_gym.live.status_page import refusal_page, status_page
from paed_gym.live.store import StateError
from paed_gym.model.charges import WHOLE_CYCLE

_PAGE_HEADERS = {"X-Frame-Options": "DENY", "Cache-Control": "no-store"}


class Correction(Section):
    """The arguments of `Controller.correct_peak`."""

    peak_kw: float
    charge: str = WHOLE_CYCLE
    month: str | None = None


def is_loopback(host: str) -> bool:
    """Return whether a name or an address is only this computer's."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


def make_app(service: Service, token: str | None = None) -> FastAPI:
    """Return the routes. With a token, each of them needs it."""
    # The generated API pages are left out, as they load their scripts from the internet.
    app = FastAPI(openapi_url=None, dependencies=[Depends(_admission(token))])
    controller = service.controller

    readable = partial(app.api_route, methods=["GET", "HEAD"])

    @app.exception_handler(HTTPException)
    def denied(request: Request, error: HTTPException) -> Response:
        return _refusal(request, error.status_code, error.detail, error.headers)

    @app.exception_handler(InputError)
    def refused(request: Request, error: InputError) -> Response:
        return _refusal(request, 503 if isinstance(error, StateError) else 422, str(error))

    @app.exception_handler(Exception)
    def failed(request: Request, error: Exception) -> Response:
        detail = f"It failed with {type(error).__name__}. See the service's log."
        return _refusal(request, 500, detail)

    @app.post("/readings")
    def post_reading(content: Annotated[bytes, Depends(_body)]) -> JSONResponse:
        return JSONResponse(service.post(content).to_dict())

    @app.post("/prices")
    def post_prices(content: Annotated[bytes, Depends(_long_body)]) -> JSONResponse:
        return JSONResponse({"until": service.post_prices(content).isoformat()})

    @readable("/advice")
    def get_advice() -> JSONResponse:
        if (advice := service.advice()) is None:
            raise HTTPException(503, "There is no current advice. It needs a reading in this slot.")
        return JSONResponse(advice.to_dict())

    @readable("/health")
    def get_health() -> JSONResponse:
        health = service.health()
        return JSONResponse(health, 200 if health["status"] in ("ok", "waiting") else 503)

    @readable("/months")
    def get_months() -> JSONResponse:
        return JSONResponse({"months": [bill.model_dump() for bill in controller.months()]})

    @app.post("/peak")
    def post_peak(content: Annotated[bytes, Depends(_body)]) -> JSONResponse:
        try:
            message = json.loads(content)
        except (ValueError, RecursionError) as error:
            raise InputError(f"The correction is not valid JSON: {error}.") from None
        controller.correct_peak(**Correction.parse(message, "The correction").model_dump())
        service.announce()
        return get_months()

    @readable("/")
    def get_page() -> HTMLResponse:
        return HTMLResponse(status_page(service), headers=_PAGE_HEADERS)

    return app


def _refusal(request: Request, status: int, detail: str, headers: Any = None) -> Response:
    """The cause as JSON, or as a page for a browser."""
    if "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"detail": detail}, status, headers)
    page = refusal_page(detail, needs_token=status == 401, may_pass=status >= 500)
    return HTMLResponse(page, status, _PAGE_HEADERS | dict(headers or {}))


def _admission(token: str | None) -> Callable[[Request], Any]:
    async def admit(request: Request) -> None:
        # A browser names the page that posts, and this service's own page never does.
        if request.method == "POST" and "origin" in request.headers:
            raise HTTPException(403, "A web page may not post here.")
        if token is None:
            # Another site could point its own name at this address, and then read the answers.
            if not is_loopback(request.url.hostname or ""):
                raise HTTPException(403, "Without a token, use the address 127.0.0.1 or localhost.")
        elif not secrets.compare_digest(_offered(request), token.encode()):
            asking = {"WWW-Authenticate": 'Basic realm="paed"'}
            raise HTTPException(401, "Send the token as Authorization: Bearer TOKEN.", asking)

    return admit


def _offered(request: Request) -> bytes:
    """A bearer token, or the password that a browser has asked for."""
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
    return value.encode("latin-1") if scheme.lower() == "bearer" else b""


async def _body(request: Request) -> bytes:
    return await _read(request, MAX_BYTES)


async def _long_body(request: Request) -> bytes:
    return await _read(request, MAX_PRICE_BYTES)


async def _read(request: Request, most: int) -> bytes:
    """A request's JSON, which is read no further than the limit."""
    if request.headers.get("content-type", "").split(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send JSON, with the header Content-Type: application/json.")
    content = b""
    try:
        async for chunk in request.stream():
            if len(content := content + chunk) > most:
                raise HTTPException(413, f"A request may have at most {most} bytes.")
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut short.") from None
    return content
