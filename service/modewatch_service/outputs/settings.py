"""Where notifications go. Destinations come from here alone, never from a request."""

import base64
import hashlib
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self
from urllib.parse import quote

import httpx
from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from modewatch_service.outputs.rules import Rule, parse_rules

if TYPE_CHECKING:
    from modewatch_service.outputs.apprise import Service

# A comma separates addresses only where another one follows, since a query may hold commas.
_SEPARATOR = re.compile(r",?\s+|,(?=(?:[\w-]+=)?[a-z0-9]+://)")
_NAMED = re.compile(r"(?:([A-Za-z0-9_-]{1,40})=)?(.*)")
_SHORTEST_KEY_BYTES = 24
_MAKE_SECRET = 'Make one with: echo "whsec_$(openssl rand -base64 32)"'


@dataclass(frozen=True)
class Destination:
    """An address may hold a password or a token, so `url` is never logged or stored."""

    kind: str
    name: str
    host: str = field(repr=False)
    """For the log. In an Apprise address the host may be a token, so this names the service."""
    url: str = field(repr=False)

    @property
    def fingerprint(self) -> str:
        """Tells a changed address from the old one, and is too short to give it away."""
        return _fingerprint(self.url)


class OutputSettings(BaseSettings):
    """Read from `MODEWATCH_*` variables. Give every worker the same values."""

    model_config = SettingsConfigDict(
        env_prefix="MODEWATCH_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    notify_urls: SecretStr | None = Field(
        None, description="Apprise addresses for e-mail, chat and SMS: URL or NAME=URL."
    )
    notify_rules: str = Field(
        "",
        max_length=100_000,
        description='Who is told what, as in "oncall: severity=major remind=1h; boss: after=30m".',
    )
    notify_fold_s: float = Field(
        60, ge=0, le=3600, description="Least seconds between two messages to one address."
    )
    webhook_urls: SecretStr | None = Field(
        None, description="Where to post alarm events: URL or NAME=URL, separated by spaces."
    )
    webhook_secret: SecretStr | None = Field(
        None, description="Keys that sign webhooks: NAME=whsec_... for one, whsec_... for the rest."
    )
    alertmanager_urls: SecretStr | None = Field(
        None, description="Base address of each Alertmanager: URL or NAME=URL, separated by spaces."
    )
    public_url: str | None = Field(
        None,
        pattern=r"^https?://\S+$",
        description="The dashboard's address, for links in notifications.",
    )
    delivery_timeout_s: float = Field(
        10, gt=0, le=300, description="Seconds that a destination has to answer."
    )
    delivery_max_backoff_s: float = Field(
        60, gt=0, le=3600, description="Longest wait, in seconds, between attempts."
    )
    delivery_give_up_s: float = Field(
        3 * 86_400, gt=0, description="Age in seconds past which an undelivered event is dropped."
    )
    delivery_refresh_s: float = Field(
        60,
        gt=0,
        le=3600,
        description="Seconds between repeats to Alertmanager, and looks for ended shelvings.",
    )
    delivery_lease_s: float = Field(
        15, ge=1, le=3600, description="Seconds before another worker takes a dead one's work."
    )

    @field_validator("notify_urls", "webhook_urls", "alertmanager_urls")
    @classmethod
    def _usable_addresses(cls, given: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        _destinations(str(info.field_name).removesuffix("_urls"), given)
        return given

    @field_validator("webhook_secret")
    @classmethod
    def _usable_keys(cls, given: SecretStr | None) -> SecretStr | None:
        _keys(given)
        return given

    @field_validator("notify_rules")
    @classmethod
    def _usable_rules(cls, given: str) -> str:
        parse_rules(given)
        return given

    @model_validator(mode="after")
    def _rules_have_addresses(self) -> Self:
        urls = {each.name: each.url for each in self.destinations}
        for name, rule in parse_rules(self.notify_rules).items():
            if (url := urls.get(f"notify-{name}")) is None:
                raise ValueError(f"{name} has a rule, so add {name}=URL to MODEWATCH_NOTIFY_URLS")
            if "reports" in rule.send and not apprise_service(url).takes_attachments:
                raise ValueError(f"{name} takes no attachments, so send the reports by e-mail")
        return self

    @model_validator(mode="after")
    def _signed(self) -> Self:
        webhooks = _destinations("webhook", self.webhook_urls)
        for name in _keys(self.webhook_secret).keys() - {None, *(w.name for w in webhooks)}:
            raise ValueError(f"a secret is given for {name}, which is not among the webhooks")
        for webhook in webhooks:
            if not self.signing_keys(webhook):
                raise ValueError(
                    f"webhooks are always signed, so set MODEWATCH_WEBHOOK_SECRET for "
                    f"{webhook.name} too. {_MAKE_SECRET}"
                )
        return self

    @property
    def destinations(self) -> list[Destination]:
        kinds = [name.removesuffix("_urls") for name, _ in self if name.endswith("_urls")]
        return [d for kind in kinds for d in _destinations(kind, getattr(self, f"{kind}_urls"))]

    def rule(self, destination: Destination) -> Rule:
        """Without a rule, an address gets every alarm at once."""
        return parse_rules(self.notify_rules).get(destination.name.removeprefix("notify-"), Rule())

    def link(self, *page: str) -> str | None:
        """The address of a page in the dashboard, such as ("sensors", "bridge-7")."""
        path = "/".join(quote(part, safe="") for part in page)
        return self.public_url and f"{self.public_url.rstrip('/')}/#/{path}"

    def signing_keys(self, webhook: Destination) -> list[bytes]:
        """A webhook's own keys, or else the shared ones."""
        keys = _keys(self.webhook_secret)
        return keys.get(webhook.name) or keys.get(None, [])


def apprise_service(url: str) -> "Service":
    """Apprise is slow to import, so only processes that have an address for it do."""
    from modewatch_service.outputs.apprise import Service

    return Service(url)


def _fingerprint(address: str) -> str:
    return hashlib.blake2s(address.encode(), digest_size=4).hexdigest()


def _destinations(kind: str, given: SecretStr | None) -> list[Destination]:
    text = given.get_secret_value() if given else ""
    found: dict[str, Destination] = {}
    for number, item in enumerate(filter(None, _SEPARATOR.split(text)), 1):
        name, address = _NAMED.findall(item)[0]
        try:
            host = apprise_service(address).name if kind == "notify" else _host(address)
        except (httpx.InvalidURL, ValueError):
            wanted = (
                "one that Apprise can use" if kind == "notify" else "an http:// or https:// URL"
            )
            raise ValueError(f"{kind} address {number} is not {wanted}") from None
        name = f"{kind}-{name or _fingerprint(address)}"
        if name in found:
            raise ValueError(f"{kind} address {number} repeats an earlier one, or its name")
        found[name] = Destination(kind, name, host, address)
    return list(found.values())


def _host(address: str) -> str:
    url = httpx.URL(address)
    if url.scheme not in ("http", "https") or not url.host or (url.port or 80) >= 65_536:
        raise ValueError
    return url.host


def _keys(given: SecretStr | None) -> dict[str | None, list[bytes]]:
    keys: dict[str | None, list[bytes]] = {}
    for secret in (given.get_secret_value() if given else "").replace(",", " ").split():
        name, named, encoded = secret.partition("=whsec_")
        encoded = encoded if named else secret.removeprefix("whsec_")
        try:
            key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            key = b""
        if len(key) < _SHORTEST_KEY_BYTES:
            raise ValueError(
                f"a webhook secret is whsec_ and {_SHORTEST_KEY_BYTES} or more random bytes in "
                f"base64. {_MAKE_SECRET}"
            )
        keys.setdefault(f"webhook-{name}" if named else None, []).append(key)
    return keys
