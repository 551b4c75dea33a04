"""Webhooks from real Redis to real receivers. The standardwebhooks package checks signatures."""

import base64
import logging
import time

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from modewatch_service.monitor import acknowledge, shelve
from tests.outputs.receiver import HANG
from tests.outputs.site import SECRET
from tests.support import wait_until

OTHER_SECRET = "whsec_" + base64.b64encode(bytes(range(1, 33))).decode()
HOSTILE = 'Brücke "7"\r\nX-Injected: 1 <script>{{ .Status }}'


def test_an_event_is_signed_and_says_what_happened(site, receiver):
    """The reference library accepts the signature, and users' text stays in the body as text."""
    hook = receiver()
    site.deliver(webhook_urls=f"{hook.url}/hook?a=1,2", public_url="https://watch.example/")
    alarm = site.raise_alarm(name=HOSTILE, labels={"site": HOSTILE})
    (request,) = wait_until(lambda: hook.requests)

    body = Webhook(SECRET).verify(request.body, request.headers)
    assert (request.path, body["type"]) == ("/hook?a=1,2", "alarm.raised")
    shown = body["data"]["alarm"]
    assert (shown["id"], shown["sensor"], shown["summary"]) == (alarm.id, "bridge", alarm.summary)
    assert (shown["sensor_name"], shown["labels"]) == (HOSTILE, {"site": HOSTILE})
    assert shown["modes"][0]["shift"] == -0.03
    assert body["data"]["url"] == "https://watch.example/#/sensors/bridge"
    assert "x-injected" not in request.headers
    with pytest.raises(WebhookVerificationError):
        Webhook(OTHER_SECRET).verify(request.body, request.headers)


def test_either_secret_verifies_while_rotating(site, receiver):
    """With two secrets, receivers can change theirs at any time."""
    hook = receiver()
    site.deliver(webhook_urls=hook.url, webhook_secret=f"{SECRET} {OTHER_SECRET}")
    site.raise_alarm()
    (request,) = wait_until(lambda: hook.requests)
    for secret in (SECRET, OTHER_SECRET):
        assert Webhook(secret).verify(request.body, request.headers) == request.json


def test_a_life_cycle_arrives_in_order_through_failures(site, receiver):
    """Failed attempts are repeated under the same id, and nothing overtakes them."""
    hook = receiver(script=[500, 429, 404, 204, 503])
    site.deliver(webhook_urls=hook.url)
    alarm = site.raise_alarm()
    site.record(alarm, "updated")
    site.record(alarm, "escalated", severity="critical")
    site.handle(alarm, acknowledge)
    site.record(alarm, "cleared", active=False)
    site.settle()

    actions = ["raised", "escalated", "acknowledged", "cleared"]
    assert hook.events == [(action, alarm.id) for action in actions]
    ids = [request.headers["webhook-id"] for request in hook.requests]
    assert [ids.count(each) for each in dict.fromkeys(ids)] == [4, 2, 1, 1]
    assert (site.counted("delivered"), site.counted("failed")) == (4, 4)


def test_a_dead_target_delays_nothing_else(site, receiver):
    """A working target gets everything while another's first request is still unanswered."""
    hung, closed, working = receiver(HANG), receiver(), receiver()
    closed.close()
    urls = f"hung={hung.url} closed={closed.url} working={working.url}"
    site.deliver(webhook_urls=urls, delivery_timeout_s=300, delivery_lease_s=60)
    alarms = [site.raise_alarm(f"bridge-{number}") for number in range(20)]

    wait_until(lambda: site.pending()["webhook-working"] == 0 and hung.requests)
    assert sorted(working.events) == sorted(("raised", alarm.id) for alarm in alarms)
    assert len(hung.requests) == 1
    assert site.pending() == {"webhook-hung": 20, "webhook-closed": 20, "webhook-working": 0}


def test_a_target_that_does_not_answer_is_tried_again(site, receiver):
    """An attempt ends at the deadline."""
    hook = receiver(script=[HANG])
    site.deliver(webhook_urls=hook.url, delivery_timeout_s=0.5)
    alarm = site.raise_alarm()
    assert wait_until(lambda: hook.events)[0] == ("raised", alarm.id)


def test_the_wait_that_a_target_asks_for_is_taken(site, receiver, caplog):
    """Retry-After sets the backoff."""
    hook = receiver(429, headers={"Retry-After": "40"})
    site.deliver(webhook_urls=hook.url, delivery_max_backoff_s=60)
    site.raise_alarm()
    assert "(HTTP 429). Trying again in 40.0 s" in wait_until(lambda: caplog.text)


def test_a_redirect_is_not_followed(site, receiver):
    """Only the configuration says where events go."""
    elsewhere = receiver()
    hook = receiver(script=[307], headers={"Location": elsewhere.url})
    site.deliver(webhook_urls=hook.url)
    site.raise_alarm()
    site.settle()
    assert (len(hook.requests), elsewhere.requests) == (2, [])


def test_a_rejected_event_is_tried_until_the_receiver_is_mended(site, receiver):
    """Receivers commonly answer 400 to a bad signature."""
    hook = receiver(400)
    site.deliver(webhook_urls=hook.url)
    alarm = site.raise_alarm()
    wait_until(lambda: len(hook.requests) > 5)
    hook.status = 204
    site.settle()
    assert (hook.events, site.counted("dropped")) == ([("raised", alarm.id)], 0)


def test_a_rejected_event_holds_up_its_own_alarm_alone(site, receiver):
    """Later alarms overtake it once each, even the same sensor's. Its own keep their order."""
    hook = receiver(lambda body: 422 if body["type"] == "alarm.acknowledged" else 204)
    site.deliver(webhook_urls=hook.url)
    first = site.raise_alarm(number=0)
    site.handle(first, acknowledge)
    site.record(first, "cleared", active=False)
    later = [("raised", site.raise_alarm(number=number).id) for number in range(1, 6)]
    wait_until(lambda: len(hook.events) == 6)
    hook.status = 204
    site.settle()
    ends = [("acknowledged", first.id), ("cleared", first.id)]
    assert hook.events == [("raised", first.id), *later, *ends]


@pytest.mark.parametrize("cure", ["a test", "a new address"])
def test_410_disables_a_target_and_its_events_wait(site, receiver, cure):
    """It stays disabled over a restart."""
    hook, witness = receiver(script=[410]), receiver()
    urls = f"witness={witness.url} pager={hook.url}"
    site.deliver(webhook_urls=urls)
    alarms = [site.raise_alarm(number=1)]
    wait_until(lambda: site.status("webhook-pager").gone)
    site.stop()
    site.deliver(webhook_urls=urls)
    for number in (2, 3):
        alarms.append(site.raise_alarm(number=number))
        wait_until(lambda: len(witness.events) >= len(alarms))
    assert (len(hook.requests), site.pending()["webhook-pager"]) == (1, 3)

    if cure == "a test":
        assert site.test("webhook-pager").test_failure is None
    else:
        site.stop()
        site.deliver(webhook_urls=f"{urls}/new")
    site.settle()
    assert hook.events == [("raised", alarm.id) for alarm in alarms]


def test_a_target_may_have_a_secret_of_its_own(site, receiver):
    """It then cannot forge requests to the others, nor they to it."""
    own, shared = receiver(), receiver()
    secrets = f"own={OTHER_SECRET} {SECRET}"
    site.deliver(webhook_urls=f"own={own.url} {shared.url}", webhook_secret=secrets)
    site.raise_alarm()
    for hook, right, wrong in [(own, OTHER_SECRET, SECRET), (shared, SECRET, OTHER_SECRET)]:
        (request,) = wait_until(lambda hook=hook: hook.requests)
        assert Webhook(right).verify(request.body, request.headers) == request.json
        with pytest.raises(WebhookVerificationError):
            Webhook(wrong).verify(request.body, request.headers)


def test_an_event_is_given_up_at_the_set_age(site, receiver):
    """A target that stays down does not keep its events for ever."""
    site.deliver(webhook_urls=receiver(500).url, delivery_give_up_s=0.2)
    site.raise_alarm()
    site.settle()
    assert site.counted("dropped") == 1


def test_one_worker_sends_and_the_next_carries_on(site, receiver):
    """Each event arrives once, whichever worker runs, and also if none did at the time."""
    hook = receiver()
    site.deliver(webhook_urls=hook.url, delivery_lease_s=60)
    site.deliver(webhook_urls=hook.url, delivery_lease_s=60)
    alarms = []
    for number in range(2):
        alarms.append(site.raise_alarm(number=number))
        site.settle()
        site.stop()
    alarms.append(site.raise_alarm(number=2))
    site.deliver(webhook_urls=hook.url)
    site.settle()
    assert hook.events == [("raised", alarm.id) for alarm in alarms]


def test_a_new_target_gets_no_history(site, receiver):
    """Adding a target does not replay old alarms to it."""
    hook = receiver()
    site.raise_alarm(number=1)
    site.deliver(webhook_urls=hook.url)
    new = site.raise_alarm(number=2)
    site.settle()
    assert hook.events == [("raised", new.id)]


def test_a_shelved_alarm_is_quiet_until_its_shelving_runs_out(site, receiver):
    """What happens meanwhile is held back, and the closing event carries the present state."""
    hook = receiver()
    site.deliver(webhook_urls=hook.url)
    alarm = site.raise_alarm()
    site.settle()
    site.handle(alarm, shelve, until=time.time() + 3600)
    site.record(alarm, "escalated", severity="critical")
    site.settle()
    site.handle(alarm, shelve, until=time.time() + 0.5)

    wait_until(lambda: ("unshelved", alarm.id) in hook.events)
    assert [action for action, _ in hook.events] == ["raised", "shelved", "shelved", "unshelved"]
    assert hook.taken[-1]["data"]["alarm"]["severity"] == "critical"


def test_logs_hold_no_secret(site, receiver, caplog):
    """A password, a token in the address and the signing key appear at no log level."""
    caplog.set_level(logging.DEBUG)
    hook, closed = receiver(script=[500]), receiver()
    closed.close()
    urls = [each.url.replace("//", "//ops:hunter2@") + "/t0ken" for each in (hook, closed)]
    site.deliver(webhook_urls=" ".join(urls))
    site.raise_alarm()
    wait_until(lambda: hook.taken and "ConnectError" in caplog.text)

    assert hook.requests[0].headers["authorization"] == "Basic b3BzOmh1bnRlcjI="
    assert "HTTP 500" in caplog.text
    for secret in ("hunter2", "t0ken", SECRET.removeprefix("whsec_")):
        assert secret not in caplog.text + repr(site.pending())
