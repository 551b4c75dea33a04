"""The routes of the page and its files. They hold no data, so they need no API key."""

import base64
import hashlib

from fastapi import APIRouter, HTTPException, Request, Response

from modewatch_service.dashboard import assets

router = APIRouter(include_in_schema=False)

# Plotly adds an empty <style> element and fills it through the CSS object model.
_EMPTY_STYLE = base64.b64encode(hashlib.sha256(b"").digest()).decode()
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    f"style-src 'self' 'sha256-{_EMPTY_STYLE}'",
    "img-src 'self' data:",  # Plotly draws a spectrogram as an image.
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # The browser asks each time, so an upgrade shows at once; the ETag keeps that cheap.
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


# Both are plain functions, so the first reading of a file happens off the event loop.
@router.api_route("/", methods=["GET", "HEAD"])
def page(request: Request) -> Response:
    """The dashboard."""
    return static_file(assets.PAGE, request)


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
def static_file(name: str, request: Request) -> Response:
    """One of the dashboard's scripts, style sheets or images."""
    asset = assets.find(name)
    if asset is None:
        raise HTTPException(404, "The dashboard has no such file.")
    headers = {**_HEADERS, "ETag": asset.etag}
    if asset.etag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        headers["Content-Encoding"] = "gzip"
        return Response(asset.gzipped, media_type=asset.media_type, headers=headers)
    return Response(asset.plain, media_type=asset.media_type, headers=headers)
