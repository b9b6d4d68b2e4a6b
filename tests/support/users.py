"""Users of a gateway under test, in the API and in the console."""

import re
from dataclasses import dataclass

from gateway.operations.users.accounts import add_user
from gateway.operations.users.roles import Role
from gateway.store.store import open_store

PASSWORD = "a password for tests"


@dataclass
class Person:
    gateway: object
    name: str
    token: str

    async def request(self, method, path, **options):
        return await self.gateway.request(method, path, token=self.token, **options)

    async def get(self, path, **query):
        return await self.request("GET", path, params=query)

    async def post(self, path, body=None):
        return await self.request("POST", path, json=body)

    @property
    def options(self):
        """For a command that uses the API."""
        return ("--url", self.gateway.url, "--token", self.token)

    async def visit(self):
        """Log in to the console without a browser."""
        visitor = Visitor(self.gateway)
        answer = await visitor.log_in(self.name)
        assert answer.status == 303, answer.text
        await visitor.get("/console/account")
        return visitor

    async def log_in(self, page, path="/console/"):
        """Log in on a Playwright page, and arrive at `path`."""
        await page.goto(self.gateway.url + path)
        await page.fill("[name=name]", self.name)
        await page.fill("[name=password]", PASSWORD)
        await page.click("main button")
        await page.wait_for_url(lambda url: "/console/login" not in url)


async def make_user(gateway, role="operator", name=None, password=PASSWORD):
    """A user of an in-process gateway or of a process, named after the role by default."""
    name = name or role
    if service := getattr(gateway, "service", None):
        issued = await add_user(service.store, name, Role(role), password=password, actor="test")
    else:
        async with open_store(gateway.database_url) as store:
            issued = await add_user(store, name, Role(role), password=password, actor="test")
    return Person(gateway, name, issued.secret)


class Visitor:
    """Keeps cookies and the latest CSRF token, reads English, and follows no redirect."""

    def __init__(self, gateway):
        self.gateway = gateway
        self.cookies = {}
        self.csrf = ""

    async def request(self, method, path, headers=(), **options):
        cookies = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        headers = {"Cookie": cookies, "Accept-Language": "en", **dict(headers)}
        answer = await self.gateway.request(
            method, path, headers=headers, allow_redirects=False, **options
        )
        for cookie in answer.headers.getall("Set-Cookie", ()):
            name, value = cookie.partition(";")[0].split("=", 1)
            self.cookies[name] = value
        if found := re.search(rb'name="csrf" value="(\w+)"', answer.body):
            self.csrf = found[1].decode()
        return answer

    async def get(self, path, **query):
        return await self.request("GET", path, params=query)

    async def post(self, path, /, **form):
        return await self.request("POST", path, data={"csrf": self.csrf} | form)

    async def log_in(self, name, password=PASSWORD, **form):
        await self.get("/console/login")
        return await self.post("/console/login", name=name, password=password, **form)
