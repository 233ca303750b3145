"""Serving under a path prefix, behind a proxy that passes the prefix on or one that strips it."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send


class Prefix:
    """All that follows sees the whole path, so the gate and the router agree on what is asked for."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            if scope["path"] == self._root:  # the workbench's addresses are relative to its folder
                return await RedirectResponse(f"{self._root}/")(scope, receive, send)
            scope["root_path"] = self._root
            if not scope["path"].startswith(f"{self._root}/"):
                scope["path"] = self._root + scope["path"]
        await self._app(scope, receive, send)
