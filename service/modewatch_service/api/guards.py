"""Keep other web sites from driving the service through a visitor's browser.

A page can send requests to any address that the browser reaches, loopback included. Browsers mark
those with `Origin` or `Sec-Fetch-Site`. A page can also point its own host name at the service
(DNS rebinding), which makes it same-origin, but then the `Host` header gives it away.
"""

import ipaddress
from collections.abc import Mapping
from functools import lru_cache

from modewatch_service.api.problems import Problem, quoted
from modewatch_service.api.settings import ApiSettings


class BrowserGuard:
    """Checks the headers that say where a request was made."""

    def __init__(self, settings: ApiSettings) -> None:
        self._names = settings.host_names
        self._on_loopback = settings.on_loopback
        # A rebound page has no key, so a public server that demands one may go by any name.
        self._any_host = not (self._on_loopback or settings.allow_anonymous or self._names)
        self._knows = lru_cache(maxsize=256)(self._is_own_host)

    def check(self, method: str, headers: Mapping[str, str]) -> None:
        """Raise a 403 problem for a request that another site's page has made."""
        host = headers.get("host", "").lower()
        if host and not self._any_host and not self._knows(host):
            raise Problem(
                403,
                "unknown_host",
                f"the request names the host {quoted(host)}, which this server does not go by; "
                "use localhost or an IP address, or list the name in --allowed-hosts",
            )
        origin = headers.get("origin")
        if origin is not None:
            authority = origin.lower().partition("://")[2]
            if not authority or (authority != host and authority not in self._names):
                raise _cross_origin(f"a page at {quoted(origin)}")
        elif headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            follows_a_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
            if not follows_a_link:
                raise _cross_origin("a page of another site")

    def _is_own_host(self, host: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if name == "localhost" or name in self._names or host in self._names:
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            # Containers call each other by names that no public DNS zone can serve.
            is_internal = "." not in name or name.endswith((".svc", ".svc.cluster.local"))
            return not self._on_loopback and is_internal
        return True


def _cross_origin(source: str) -> Problem:
    return Problem(
        403,
        "cross_origin",
        f"the request comes from {source}, and only the server's own pages may call it; "
        "behind a proxy, pass the Host header on or list the name in --allowed-hosts",
    )
