"""Reading the targets, and the schedule of attempts."""

import time
from email.utils import formatdate

import pytest
from pydantic import ValidationError

from modewatch_service.outputs import OutputSettings
from modewatch_service.outputs.dispatcher import backoff_s
from modewatch_service.outputs.http import seconds
from tests.outputs.site import SECRET


def test_targets_come_from_the_environment(monkeypatch):
    """Spaces or commas separate addresses, and a name stands in for one in logs and metrics."""
    urls = "pager=https://a.example/x?ids=1,2,http://b.example, chat=http://c.example"
    monkeypatch.setenv("MODEWATCH_WEBHOOK_URLS", urls)
    monkeypatch.setenv("MODEWATCH_WEBHOOK_SECRET", SECRET)
    monkeypatch.setenv("MODEWATCH_ALERTMANAGER_URLS", "")
    settings = OutputSettings()
    pager, unnamed, chat = settings.destinations
    assert (pager.name, pager.url) == ("webhook-pager", "https://a.example/x?ids=1,2")
    assert (unnamed.url, chat.name) == ("http://b.example", "webhook-chat")
    assert "example" not in repr(settings) + repr(settings.destinations)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"webhook_urls": "http://a.example/t0ken"}, "set MODEWATCH_WEBHOOK_SECRET"),
        ({"webhook_urls": "a=http://t0ken b=http://b", "webhook_secret": f"a={SECRET}"}, "hook-b"),
        ({"webhook_secret": f"typo={SECRET}"}, "webhook-typo, which is not among"),
        ({"webhook_secret": "t0ken"}, "openssl rand"),
        ({"alertmanager_urls": "a.example:9093/t0ken"}, "address 1 is not an http"),
        ({"alertmanager_urls": "http://a.example http://t0ken:99999"}, "address 2 is not an http"),
        ({"alertmanager_urls": "a=http://a.example a=http://t0ken"}, "address 2 repeats"),
    ],
)
def test_a_bad_setting_is_explained_without_being_quoted(given, message):
    """The error goes to logs, and the value may hold a secret."""
    with pytest.raises(ValidationError, match=message) as caught:
        OutputSettings(**given)
    assert "t0ken" not in str(caught.value)


@pytest.mark.parametrize(("attempt", "longest"), [(1, 1), (2, 2), (5, 16), (7, 60), (10**6, 60)])
def test_waits_double_up_to_the_limit(attempt, longest):
    """Each is drawn from the upper half of 1, 2, 4, ... seconds."""
    waits = [backoff_s(attempt, 0, 60) for _ in range(200)]
    assert longest / 2 <= min(waits) < max(waits) <= longest


def test_retry_after_is_obeyed_within_the_limit():
    """Both forms of RFC 9110 are read, and nonsense is ignored."""
    assert backoff_s(1, seconds("30"), 60) == 30
    assert backoff_s(1, seconds(formatdate(time.time() + 7200, usegmt=True)), 60) == 60
    assert backoff_s(1, seconds("9" * 400), 60) == 60
    assert backoff_s(1, seconds("soon"), 60) <= 1
