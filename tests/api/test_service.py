"""Status, ETags, metrics, and the API's description of itself."""

import re
import subprocess
from pathlib import Path

import jsonschema_rs
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.api.helpers import RATE, events, feed, noise, refusal
from tests.support import Api, require, wait_until

MANUAL = Path(__file__).parents[2] / "docs" / "api.md"


def scrape(api):
    families = text_string_to_metric_families(api.http.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_status_counts_and_its_etag_holds_until_something_changes(api, sensor):
    def unchanged():
        first = api.http.get("/v1/status")
        again = api.http.get("/v1/status", headers={"if-none-match": first.headers["etag"]})
        return (again.status_code, again.content) == (304, b"") and first

    before = wait_until(unchanged)
    feed(api, sensor, [noise(300)])
    after = api.http.get("/v1/status", headers={"if-none-match": before.headers["etag"]}).json()
    assert after["sensors"] == before.json()["sensors"] + 1 == sum(after["states"].values())
    assert after["windows"]["accepted"] == before.json()["windows"]["accepted"] + 1
    assert after["workers"] == 1


@pytest.mark.slow
def test_two_processes_report_one_count_and_stop_with_a_stream_open(api, redis, sensor):
    name = ("modewatch_http_requests_total", "POST", "/v1/sensors/{id}/windows", "202")
    before = scrape(api).get(name, 0)
    with Api(redis.url) as other:
        for served in (api, other, other):
            served.post_window(sensor, noise(300), RATE).raise_for_status()
        wait_until(lambda: scrape(api).get(name) == before + 3)
        assert scrape(other)[name] == before + 3
        other.post_window(sensor, noise(300), RATE).raise_for_status()
        with other.http.stream("GET", "/v1/events") as response:
            other.stop()
            assert len(list(events(response))) >= 1  # A stream that was cut off would raise.
    assert scrape(api)[name] == before + 4


def test_no_label_holds_a_caller_s_text(api, sensor):
    feed(api, sensor, [noise(300)])
    api.http.get(f"/{sensor}")
    api.http.request("PURGE", f"/v1/sensors/{sensor}")
    api.http.get(f"/static/{sensor}")
    text = api.http.get("/metrics").text
    assert sensor not in text and "PURGE" not in text
    assert 'route="/v1/sensors/{id}"' in text


def test_promtool_finds_no_fault_with_the_metrics(api):
    command = [require("promtool"), "check", "metrics"]
    checked = subprocess.run(command, input=api.http.get("/metrics").content, capture_output=True)
    assert checked.returncode == 0, checked.stderr


def test_unknown_addresses_and_methods_are_problem_documents(api):
    assert "/docs" in refusal(api.http.get("/v1/sensor"), 404, "not_found")
    assert "method" in refusal(api.http.patch("/v1/status"), 405, "method_not_allowed")
    assert api.http.patch("/v1/sensors/a").headers["allow"] == "GET, PUT, DELETE"


def test_the_api_docs_load_from_this_server_alone(api):
    page = api.http.get("/docs").text
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "//" not in page and len(addresses) == 3
    assert all(api.http.get(address).is_success for address in addresses)


def test_every_example_fits_its_schema_and_every_answer_has_one(api):
    """The oracle is a JSON Schema validator. The ingest examples are sent as well."""
    document = api.http.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    for schema in schemas.values():
        for example in schema.get("examples", ()):
            jsonschema_rs.validate({**schema, "components": document["components"]}, example)
    for path, methods in document["paths"].items():
        for operation in methods.values():
            assert operation["description"], path
            for name in re.findall(r"schemas/(?:Page_)?([A-Za-z]+)", str(operation)):
                assert schemas[name].get("examples"), (path, name)
    for route in ("windows", "samples"):
        bodies = document["paths"][f"/v1/sensors/{{id}}/{route}"]["post"]["requestBody"]["content"]
        example = bodies["application/json"]["example"]
        assert api.http.post(f"/v1/sensors/example/{route}", json=example).status_code == 202


def test_the_manual_names_every_route_and_metric(api):
    manual = MANUAL.read_text()
    metrics = re.findall(r"# TYPE (\S+)", api.http.get("/metrics").text)
    paths = api.http.get("/openapi.json").json()["paths"]
    assert [
        name for name in (*paths, *metrics) if not re.search(f"{re.escape(name)}`", manual)
    ] == []


def test_the_manual_s_commands_run(api):
    require("curl"), require("python3")
    blocks = re.findall(r"```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    script = "".join(blocks).replace("http://127.0.0.1:8000", api.url)
    script = script.replace("curl ", "curl --noproxy '*' --fail ")
    printed = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True)
    (receipt,) = re.findall(r"The first answer is `(.*)`", MANUAL.read_text())
    assert printed.stdout.startswith(receipt) and '"buffered_samples":3' in printed.stdout
