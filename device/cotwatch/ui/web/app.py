"""The server's routes, and the checks that every request passes first."""

import asyncio
import html
import logging
import mimetypes
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.resources import files

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cotwatch.outputs.mqtt.commands import LONGEST_MARK
from cotwatch.outputs.mqtt.login import Login
from cotwatch.ui.web import access
from cotwatch.ui.web.updates import Route, Updates, beds_as_json
from cotwatch.ui.web.users import User, Users
from cotwatch.ward.actions import ActionName, Answer, perform
from cotwatch.ward.model import Ward

_LARGEST_REQUEST_BYTES = 8192
_MOST_COMMANDS = 16  # that await a box's answer
_COOKIE = "cotwatch"
_PUBLIC = ("/login", "/static/ward.css", "/static/icon.svg")
_ANYONE = User("", may_command=True)  # on loopback, without a file of users
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_USER = web.RequestKey("user", User)
_log = logging.getLogger(__name__)


class _Order(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    bed: str
    action: ActionName
    alarm: str | None = None
    text: str | None = Field(default=None, max_length=LONGEST_MARK)


class WardApp:
    def __init__(self, ward: Ward, login: Login, hosts: access.Hosts, users: Users | None) -> None:
        self._ward, self._login, self._hosts, self._users = ward, login, hosts, users
        self._updates, self._guesses = Updates(ward), access.Guesses()
        self._static = {each.name: each.read_bytes() for each in (files(__package__) / "static").iterdir()}
        self._hashing = ThreadPoolExecutor(1)  # each hash takes 64 MB
        self._commanding, self._awaited = ThreadPoolExecutor(_MOST_COMMANDS), 0

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=_LARGEST_REQUEST_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                web.get("/", self._file),
                web.get("/static/{name}", self._file),
                web.get("/api/beds", self._beds),
                web.get("/api/view", self._view),
                web.post("/api/command", self._command),
                web.get("/login", self._login_page),
                web.post("/login", self._log_in),
                web.post("/logout", self._log_out),
            ]
        )
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host, arrived_at = request.headers.get(hdrs.HOST, ""), request.get_extra_info("sockname", ("",))[0]
        if not self._hosts.admits(host, arrived_at):
            raise web.HTTPForbidden(text="This server does not answer to that name; see its --name option.")
        if request.method == "POST" and not access.is_same_site(request.headers.get(hdrs.ORIGIN), host):
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        user = access.user_of(request.cookies.get(_COOKIE, ""), self._users) if self._users else _ANYONE
        if user:
            request[_USER] = user
        elif request.path == "/":
            raise web.HTTPSeeOther("/login")
        elif request.path not in _PUBLIC:
            raise web.HTTPUnauthorized(text="Log in at /login.")
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._static:
            raise web.HTTPNotFound
        return web.Response(
            body=self._static[name], content_type=mimetypes.guess_type(name)[0], charset="utf-8"
        )

    async def _beds(self, _: web.Request) -> web.Response:
        return web.json_response(text=beds_as_json(self._ward))

    async def _view(self, request: web.Request) -> web.Response:
        query, user = request.query, request[_USER]
        route = Route(query.get("bed"), query.get("span"), "boxes" in query)
        body = self._updates.since(
            query.get("cursor", ""), route, user=user.name, may_command=user.may_command
        )
        response = web.json_response(body=body)
        if self._users and "renew" in query:
            _set_session(request, response, user)
        return response

    async def _command(self, request: web.Request) -> web.Response:
        user = request[_USER]
        if not user.may_command:
            return _answer(403, Answer(False, f"Not sent: {user.name} may only view"))
        if request.content_type != "application/json":  # which no form on another site can send
            return _answer(415, Answer(False, "Not sent: a command must be application/json"))
        try:
            order = _Order.model_validate_json(await request.read())
        except ValidationError as error:
            first = error.errors()[0]
            return _answer(
                400, Answer(False, f"Not sent: {' '.join(map(str, first['loc']))}: {first['msg']}")
            )
        if self._awaited >= _MOST_COMMANDS:
            return _answer(429, Answer(False, "Not sent: too many commands await an answer; try again"))
        send = partial(perform, self._ward, self._login, **order.model_dump(), by=user.name or None)
        self._awaited += 1
        try:
            answer = await asyncio.get_running_loop().run_in_executor(self._commanding, send)
        finally:
            self._awaited -= 1
        _log.info("%s asked for %s: %s", user.name or request.remote, order.action, answer.text)
        return _answer(200, answer)

    async def _login_page(self, _: web.Request) -> web.Response:
        if self._users is None:
            raise web.HTTPSeeOther("/")
        return self._form(200, "")

    async def _log_in(self, request: web.Request) -> web.Response:
        if self._users is None:
            raise web.HTTPSeeOther("/")
        try:
            form = await request.post()
        except (ValueError, LookupError):
            raise web.HTTPBadRequest(text="That is no form in UTF-8.") from None
        name, password, address = (
            str(form.get("name", "")).strip(),
            str(form.get("password", "")),
            request.remote or "",
        )
        if not self._guesses.admit(time.monotonic(), address, name):
            return self._form(429, f"Too many attempts. Try again in {access.GUESSES_S / 60:g} minutes.")
        user = self._users.get(name)
        is_right = await asyncio.get_running_loop().run_in_executor(
            self._hashing, self._users.verify, user, password
        )
        if not (user and is_right):
            _log.warning("a login from %s failed", address)  # the name may be a mistyped password
            return self._form(401, "Wrong name or password.")
        self._guesses.forgive(address, name)
        _log.info("%s logged in from %s", user.name, address)
        response = web.Response(status=303, headers={hdrs.LOCATION: "/"})
        _set_session(request, response, user)
        return response

    async def _log_out(self, _: web.Request) -> web.Response:
        response = web.Response(status=303, headers={hdrs.LOCATION: "/login"})
        response.del_cookie(_COOKIE)
        return response

    def _form(self, status: int, problem: str) -> web.Response:
        page = self._static["login.html"].decode().replace("<!-- problem -->", html.escape(problem))
        return web.Response(status=status, text=page, content_type="text/html")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _answer(status: int, answer: Answer) -> web.Response:
    return web.json_response(answer._asdict(), status=status)


def _set_session(request: web.Request, response: web.Response, user: User) -> None:
    session, lasts_s = access.session_of(user), access.SESSION_S
    response.set_cookie(
        _COOKIE, session, max_age=lasts_s, httponly=True, samesite="Strict", secure=request.secure
    )
