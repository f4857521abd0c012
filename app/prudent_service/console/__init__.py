"""The console: static files that call the public API from the browser. They hold no data, so they need no key."""

from __future__ import annotations

from importlib.resources import files

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

# Not left to `mimetypes`, which on Windows may call a script plain text.
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    # Trusted types make the browser refuse any string given as markup, so users' text can only be text.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def console_routes() -> list[Route]:
    """The page at /, and its files under /console."""
    assets = {
        entry.name: (entry.read_bytes(), media_type)
        for entry in (files(__name__) / "static").iterdir()
        if (media_type := _MEDIA_TYPES.get(entry.name.rpartition(".")[2]))
    }

    async def serve(request: Request) -> Response:
        name = request.path_params.get("file", "index.html")
        if name not in assets:
            raise HTTPException(404)
        content, media_type = assets[name]
        return Response(content, headers=_HEADERS, media_type=media_type)

    return [Route("/", serve), Route("/console/{file}", serve)]
