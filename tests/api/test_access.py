"""API keys and their roles, and the guards against other sites' pages."""

import asyncio
import json
import re

import pytest
from click.testing import CliRunner

from modewatch.errors import InputError
from modewatch_service.api.access import KeyRing, is_open, require_keys_beyond_loopback
from modewatch_service.api.guards import BrowserGuard
from modewatch_service.api.problems import Problem
from modewatch_service.api.settings import ApiSettings
from modewatch_service.cli import main
from modewatch_service.store.access import Access
from tests.api.helpers import RATE, bearer, events, noise, refusal, with_keys
from tests.support import Api, EmbeddedRedis, Service, open_store, run_modewatch, wait_until

WINDOW = {"sample_rate": RATE, "samples": noise(300).tolist()}
PASSWORD = "the-redis-password"


@pytest.fixture(scope="module")
def storage():
    with EmbeddedRedis() as server:
        server.client.acl_setuser(
            "app", enabled=True, passwords=f"+{PASSWORD}", categories=["+@all"], keys=["*"]
        )
        yield server


def make(storage, role, *sensors):
    return with_keys(storage.url, lambda keys: keys.create(f"the {role}", role, sensors))


@pytest.fixture(scope="module")
def tokens(storage):
    own = {"operator": (), "viewer": (), "sensor": ("mast", "pier-*")}
    return {role: make(storage, role, *sensors)[1] for role, sensors in own.items()}


@pytest.fixture(scope="module")
def locked(storage, tokens):
    url = storage.url.replace("//", f"//app:{PASSWORD}@")
    with Api(url, "--log-level", "debug") as api:
        yield api


def operations(api):
    """Every documented method and path that holds data, for the sensor or alarm `mast`."""
    paths = api.http.get("/openapi.json").json()["paths"]
    found = [
        (m.upper(), p.replace("{id}", "mast")) for p, methods in paths.items() for m in methods
    ]
    assert {p for _, p in found if is_open(p)} == {"/healthz", "/readyz", "/v1/session"}
    return [(method, path) for method, path in found if not is_open(path)]


def allowed(api, headers):
    def status(method, path):
        with api.http.stream(method, path, headers=headers) as response:
            return response.status_code

    return {operation for operation in operations(api) if status(*operation) not in (401, 403)}


def test_each_role_reaches_exactly_its_own_routes(locked, tokens):
    every = set(operations(locked))
    reads = {(method, path) for method, path in every if method == "GET"}
    sends = {
        ("POST", f"/v1/sensors/mast/{route}") for route in ("windows", "samples", "conditions")
    }
    own = {(method, path) for method, path in reads if path.startswith("/v1/sensors/mast")}
    own.remove(("GET", "/v1/sensors/mast/report.html"))  # it holds alarms
    assert allowed(locked, {}) == set()
    assert allowed(locked, bearer(tokens["operator"])) == every
    assert allowed(locked, bearer(tokens["viewer"])) == reads
    assert allowed(locked, bearer(tokens["sensor"])) == own | sends


def test_a_sensor_key_writes_only_its_own_ids(locked, tokens):
    def post(sensor):
        path = f"/v1/sensors/{sensor}/windows"
        return locked.http.post(path, json=WINDOW, headers=bearer(tokens["sensor"]))

    assert [post(sensor).status_code for sensor in ("mast", "pier-4")] == [202, 202]
    for sensor in ("mast2", "pier", "Mast"):
        assert f"not for '{sensor}'" in refusal(post(sensor), 403, "forbidden")


def test_a_wrong_key_is_401_and_the_session_says_who_is_calling(locked, tokens):
    token = tokens["viewer"]
    wrong = token[:-1] + ("A" if token[-1] != "A" else "B")
    assert locked.http.get("/v1/status", headers=bearer(token)).is_success
    response = locked.http.get("/v1/status", headers=bearer(wrong))
    assert "unknown or revoked" in refusal(response, 401, "unauthenticated")
    assert response.headers["www-authenticate"] == "Bearer"
    sessions = [locked.http.get("/v1/session", headers=bearer(t)).json() for t in (token, wrong)]
    assert sessions == [
        {"required": True, "name": "the viewer", "role": "viewer"},
        {"required": True, "name": None, "role": None},
    ]
    assert all(locked.http.get(path).is_success for path in ("/", "/docs", "/healthz", "/readyz"))


def test_revoking_a_key_shuts_it_out_and_ends_its_event_stream(locked, storage):
    key, token = make(storage, "viewer")
    with locked.http.stream("GET", "/v1/events", headers=bearer(token)) as response:
        assert response.status_code == 200
        with_keys(storage.url, lambda keys: keys.revoke(key.id))
        assert not [block for block in events(response) if "data" in block]
    assert locked.http.get("/v1/status", headers=bearer(token)).status_code == 401


def test_neither_the_log_nor_the_storage_holds_a_secret(locked, storage, tokens):
    """Keys come in the header and, by mistake, in the query; then Redis fails."""
    operator = bearer(tokens["operator"])
    locked.http.put("/v1/sensors/logged", json={}, headers=operator).raise_for_status()
    locked.http.get("/v1/status", params={"key": tokens["viewer"]})
    storage.client.client_kill_filter(user="app")
    locked.http.get("/v1/status", headers=operator)
    wait_until(lambda: re.search("PUT.*logged.*the operator", locked.log))
    kept = repr([storage.client.hgetall(key) for key in storage.client.keys("*access")])
    assert "the operator" in kept
    for secret in (PASSWORD, *(token[-43:] for token in tokens.values())):
        assert secret not in locked.log + kept


def test_the_cli_makes_lists_and_revokes_keys_with_no_service_running(tmp_path):
    def keys(*words):
        return CliRunner().invoke(main, ["keys", *words, "--data-dir", str(tmp_path / "data")])

    token = keys("create", "gateway", "--role", "sensor", "--sensor", "pier-*").stdout.strip()
    (listed,) = json.loads(keys("list", "--json").stdout)
    assert token.startswith(f"mw_{listed['id']}_") and listed["sensors"] == ["pier-*"]
    assert listed.keys() == {"id", "name", "role", "sensors", "created_at"}
    assert "Revoked" in keys("revoke", listed["id"]).stdout
    again = keys("revoke", listed["id"])
    assert again.exit_code == 2 and "keys list" in again.stderr
    assert "--sensor" in keys("create", "gateway", "--role", "sensor").stderr


@pytest.mark.slow
def test_the_first_key_locks_a_running_service_and_outlasts_a_restart():
    with Service() as service:
        assert service.http.get("/v1/status").status_code == 200
        made = run_modewatch("keys", "create", "a", "--role=viewer", "--data-dir", service.data_dir)
        wait_until(lambda: service.http.get("/v1/status").status_code == 401)
        service.restart()
        assert service.http.get("/v1/status").status_code == 401
        assert service.http.get("/v1/status", headers=bearer(made.stdout.strip())).is_success


def test_a_key_of_a_newer_format_lets_nobody_in(locked, storage):
    """A later release may narrow a key in ways that this one would overlook."""
    key, token = make(storage, "operator")
    (name,) = storage.client.keys("*access")
    storage.client.hset(name, f"key:{key.id}", json.dumps(key.model_dump() | {"format": 99}))
    response = locked.http.get("/v1/status", headers=bearer(token))
    assert "format 99" in refusal(response, 503, "storage_unusable")


def test_beyond_loopback_it_needs_a_key_and_revoking_the_last_opens_nothing(redis):
    """Nothing listens here: the check comes before the bind."""

    async def run():
        public = ApiSettings(host="0.0.0.0")
        async with open_store(redis.url) as store:
            keys = Access(store.link, store.keys)
            for settings in (ApiSettings(host="::1"), ApiSettings(host="::", allow_anonymous=True)):
                await require_keys_beyond_loopback(settings, store)
            with pytest.raises(InputError, match="modewatch keys create"):
                await require_keys_beyond_loopback(public, store)
            assert await KeyRing(keys, public).identify(None) is None
            key, _ = await keys.create("first", "operator")
            await require_keys_beyond_loopback(public, store)
            await keys.revoke(key.id)
            assert await KeyRing(keys, ApiSettings()).identify(None) is None

    asyncio.run(run())


@pytest.mark.slow
@pytest.mark.parametrize("command", ["serve", "api"])
def test_neither_command_starts_beyond_loopback_without_a_key(redis, command):
    flags = ("--host", "0.0.0.0", "--port", 0, "--redis-url", redis.url)
    refused = run_modewatch(command, *flags)
    assert refused.returncode == 2 and "modewatch keys create" in refused.stderr


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"origin": "https://other.example"}, "cross_origin"),
        ({"origin": "http://127.0.0.1:1"}, "cross_origin"),
        ({"origin": "null"}, "cross_origin"),
        ({"sec-fetch-site": "cross-site", "sec-fetch-dest": "image"}, "cross_origin"),
        ({"host": "other.example", "origin": "http://other.example"}, "unknown_host"),
        ({"host": "localhost.other.example"}, "unknown_host"),
    ],
)
def test_another_site_s_page_can_neither_read_nor_write(api, sensor, headers, code):
    path = f"/v1/sensors/{sensor}"
    for response in (
        api.http.get("/v1/status", headers=headers),
        api.http.post(f"{path}/windows", json=WINDOW, headers=headers),
        api.http.options(path, headers=headers),
    ):
        assert "--allowed-hosts" in refusal(response, 403, code)
        assert "access-control-allow-origin" not in response.headers
    assert api.http.get(path).status_code == 404


def test_its_own_pages_and_links_to_them_pass(api):
    link = {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}
    for headers in ({"origin": api.url}, {"host": f"localhost:{api.port}"}, link):
        response = api.http.get("/", headers=headers)
        assert (response.status_code, response.headers["x-frame-options"]) == (200, "DENY")


def test_a_listed_host_name_passes_also_behind_a_proxy():
    guard = BrowserGuard(ApiSettings(allowed_hosts="Watch.example"))
    guard.check("POST", {"host": "watch.example:8443", "origin": "https://watch.example:8443"})
    guard.check("POST", {"host": "[::1]:8000", "origin": "https://watch.example"})
    with pytest.raises(Problem, match="other.example"):
        guard.check("GET", {"host": "other.example"})


def test_kubernetes_names_pass_beside_the_listed_ones():
    """As the autoscaler's request has. No public zone ends so."""
    guard = BrowserGuard(ApiSettings(host="0.0.0.0", allowed_hosts="watch.example"))
    for name in ("modewatch-api.modewatch.svc:8000", "modewatch-api.modewatch.svc.cluster.local"):
        guard.check("GET", {"host": name})
    for refusing, name in ((guard, "a.svc.example"), (BrowserGuard(ApiSettings()), "a.b.svc")):
        with pytest.raises(Problem, match="allowed-hosts"):
            refusing.check("GET", {"host": name})
