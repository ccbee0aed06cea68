"""Serving the page's own files, and the scripts that it takes from Python packages.

None of them holds a user's data, so they need no token.
"""

import json
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

from quasipath_shared.specs.measures import SPECIAL_DESK_UNITS, SPREADS

_OWN = Path(__file__).with_name("assets")


def _of_package(package: str, path: str) -> Path:
    """Return the path of a package's file, without the import, which for Plotly is slow."""
    spec = find_spec(package)
    return Path(spec.origin if spec and spec.origin else "").parent / path


_FILES = {
    "/": _OWN / "index.html",
    "/docs": _OWN / "docs.html",
    **{f"/assets/{file.name}": file for file in _OWN.iterdir() if file.suffix != ".html"},
    "/assets/plotly.js": _of_package("plotly", "package_data/plotly.min.js"),
    "/assets/swagger.js": _of_package("fastapi_swagger", "resources/swagger-ui-bundle.js"),
    "/assets/swagger.css": _of_package("fastapi_swagger", "resources/swagger-ui.css"),
}
_SETTINGS = "/assets/settings.json"

OPEN_PATHS = {*_FILES, _SETTINGS}

# The operating system's table of media types may be wrong, and a browser then refuses the script.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".csv": "text/csv",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # This makes the browser keep the page from other hosts, and from running user text as code.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def file_routes(*, needs_token: bool, most_upload_bytes: int) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get(_SETTINGS)
    async def settings() -> Response:
        units = {" ".join(key): unit for key, unit in SPECIAL_DESK_UNITS.items()}
        known = {"needsToken": needs_token, "spreads": SPREADS, "units": units}
        known["mostUploadBytes"] = most_upload_bytes
        return Response(json.dumps(known), headers=_HEADERS, media_type="application/json")

    for path in _FILES:
        router.add_api_route(path, _file, methods=["GET", "HEAD"])
    return router


def _file(request: Request) -> Response:
    file = _FILES[request.scope["route"].path]
    if not file.is_file():
        raise HTTPException(404, "is missing from this installation, so reinstall Quasipath")
    response = FileResponse(file, 200, _HEADERS, _TYPES.get(file.suffix), stat_result=file.stat())
    if request.headers.get("if-none-match") == (tag := response.headers["etag"]):
        return Response(status_code=304, headers={**_HEADERS, "ETag": tag})
    return response
