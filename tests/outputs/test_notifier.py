"""Messages to people, through Apprise to a real SMTP server and to a stand-in for a chat server."""

import logging
import time
from logging.handlers import BufferingHandler
from unittest.mock import AsyncMock

import pytest

from modewatch_service.monitor import acknowledge, shelve
from modewatch_service.outputs.monthly import MonthlyReports
from modewatch_service.store import Unavailable
from modewatch_service.structures.settings import StructureSettings
from tests.outputs.mailbox import PASSWORD, text_of
from tests.outputs.site import alarm_of
from tests.support import wait_until

PUBLIC = "https://watch.example"
TITLE = "bridge: Change of modes"


def deliver(site, mailbox, *rules, **settings):
    """An address for each rule, named as the rule is."""
    names = [rule.partition(":")[0] for rule in rules]
    urls = " ".join(f"{name}={mailbox.url(name)}" for name in names)
    site.deliver(notify_urls=urls, notify_rules="; ".join(rules), public_url=PUBLIC, **settings)


def test_a_mail_says_what_where_how_much_and_since_when(site, mailbox):
    deliver(site, mailbox, "ops:")
    alarm = site.raise_alarm(name="North pier", labels={"site": "harbour"}, at=1_772_366_520)
    (mail,) = wait_until(lambda: mailbox.messages)
    onset = time.strftime("%-d %b %Y %H:%M %Z", time.localtime(alarm.onset))
    assert mail["subject"] == "Minor: North pier: Change of modes"
    assert text_of(mail).splitlines() == [
        "The 2.42 Hz mode is 3.0% lower.",
        "",
        "Where: North pier (bridge); site: harbour",
        f"Since: {onset}",
        "",
        f"{PUBLIC}/#/alarms/bridge.1",
    ]


@pytest.mark.slow
def test_people_hear_of_each_step_that_matters(site, mailbox):
    """A second acknowledgement, a shelving and what happens during it are not among them."""
    deliver(site, mailbox, "ops:")
    alarm, other = site.raise_alarm(), alarm_of("bridge", 2, time.time())
    for step in [
        lambda: site.record(alarm, "escalated", severity="critical"),
        lambda: site.handle(alarm, acknowledge),
        lambda: site.handle(alarm, acknowledge, by="day shift"),
        lambda: site.record(alarm, "cleared", active=False),
        lambda: site.raise_alarm(number=2),
        lambda: site.handle(other, shelve, until=time.time() + 3600),
        lambda: site.record(other, "escalated", severity="critical"),
    ]:
        site.settle()
        step()
    site.settle()
    news = ["Minor", "Critical", "Acknowledged", "Cleared", "Minor"]
    assert mailbox.subjects("ops") == [f"{word}: {TITLE}" for word in news]
    assert "Acknowledged by: night shift" in text_of(mailbox.messages[2])


@pytest.mark.slow
def test_rules_route_by_severity_category_structure_and_label(site, mailbox):
    """Whoever heard of an alarm also hears of its end, though it has become less severe."""
    rules = {
        "grave: severity=major": ["Critical: tower", "Cleared: tower"],
        "fitter: category=sensor,vibration": ["Minor: mast"],
        "owner: structure=bridge,mast": ["Minor: bridge", "Minor: mast"],
        "port: label='site=Old harbour' label=owner": ["Minor: bridge"],
    }
    deliver(site, mailbox, *rules)
    site.raise_alarm("bridge", labels={"site": "Old harbour", "owner": "city"})
    site.settle()
    tower = site.raise_alarm("tower", labels={"site": "Old harbour"})
    site.record(tower, "escalated", severity="critical")
    site.settle()
    site.record(tower, "cleared", active=False)
    site.settle()
    site.raise_alarm("mast", category="sensor")
    site.settle()
    for rule, expected in rules.items():
        subjects = mailbox.subjects(rule.partition(":")[0])
        assert [subject.rpartition(":")[0] for subject in subjects] == expected


def test_a_members_fault_goes_by_its_structure(site, mailbox):
    async def settings(_):
        return StructureSettings(sensors=["p1"], name="Quay", labels={"client": "city"})

    site.call(site.store.structures.put("quay", settings))
    deliver(site, mailbox, "byid: structure=quay", "bylabel: label=client", "other: structure=dam")
    site.call(site.store.sensors.register("p1"))
    site.record(alarm_of("p1", 1, time.time()), "raised", category="sensor", structure="quay")
    site.settle()
    told = [mailbox.subjects(name) for name in ("byid", "bylabel", "other")]
    assert told == [["Minor: Quay, p1: Change of modes"]] * 2 + [[]]


@pytest.mark.slow
def test_reminders_and_escalation_last_until_somebody_acknowledges(site, mailbox):
    """They outlive the worker, and go by the server's clock whatever the sensor's says."""
    rules = ["ops: remind=0.2s", "boss: after=0.5s", "board: after=1d"]
    deliver(site, mailbox, *rules, delivery_refresh_s=0.1)
    alarm = site.raise_alarm(at=1e9)
    site.settle()
    site.stop()
    deliver(site, mailbox, *rules, delivery_refresh_s=0.1)
    wait_until(lambda: len(mailbox.to("ops")) >= 3 and mailbox.to("boss"))
    site.handle(alarm, acknowledge)
    site.settle()
    site.test("notify-ops")

    first, *reminders, last, test = mailbox.subjects("ops")
    assert (first, last, test) == (f"Minor: {TITLE}", f"Acknowledged: {TITLE}", "Modewatch test")
    assert all(each.startswith("Minor, unacknowledged for ") for each in reminders)
    escalation, handover = mailbox.subjects("boss")
    assert (escalation.startswith("Minor, unacknowledged for "), handover) == (True, last)
    assert mailbox.to("board") == []


@pytest.mark.slow
def test_only_what_still_needs_somebody_is_escalated(site, mailbox):
    """A change that has passed does. A passed fault, or a shelved or deleted alarm, does not."""
    deliver(site, mailbox, "boss: after=0.1s", delivery_refresh_s=3600)
    site.handle(site.raise_alarm("seen"), acknowledge)
    site.handle(site.raise_alarm("shelved"), shelve, until=time.time() + 3600)
    site.record(site.raise_alarm("mended", category="sensor"), "cleared", active=False)
    site.record(site.raise_alarm("struck"), "cleared", active=False)
    site.raise_alarm("deleted")
    site.settle()
    site.call(site.store.sensors.delete("deleted"))
    site.stop()
    deliver(site, mailbox, "boss: after=0.1s")
    (subject,) = wait_until(lambda: mailbox.subjects("boss"))
    assert subject.endswith(": struck: Change of modes")
    wait_until(lambda: "deleted.1" not in site.call(site.store.destinations.notes("notify-boss")))


@pytest.mark.slow
def test_a_flood_is_one_message_with_the_worst_first(site, mailbox):
    """And what follows within the gap waits for the next."""
    deliver(site, mailbox, "ops:")
    site.stop()
    alarms = [site.raise_alarm(f"pier-{number}", category="sensor") for number in range(40)]
    site.record(alarms[30], "escalated", severity="critical")
    deliver(site, mailbox, "ops:", notify_fold_s=6)
    site.settle()
    site.raise_alarm("late", category="sensor")
    site.test("notify-ops")
    site.test("notify-ops")

    assert mailbox.subjects("ops") == ["40 alarms: 1 critical, 39 minor", *["Modewatch test"] * 2]
    lines = text_of(mailbox.messages[0]).splitlines()
    assert lines[0].startswith("Critical: pier-30: The 2.42 Hz mode is 3.0% lower. Since ")
    assert lines[20:] == ["And 20 more.", f"{PUBLIC}/#/alarms"]
    assert site.pending() == {"notify-ops": 1}


@pytest.mark.parametrize("error", [Unavailable("The archive is down."), ZeroDivisionError()])
def test_a_report_that_cannot_be_made_holds_up_no_alarm(site, mailbox, monkeypatch, error):
    monkeypatch.setattr(MonthlyReports, "send_due", AsyncMock(side_effect=error))
    deliver(site, mailbox, "ops: send=alarms,reports")
    site.raise_alarm()
    assert wait_until(lambda: mailbox.subjects("ops")) == [f"Minor: {TITLE}"]


@pytest.mark.slow
def test_mail_waits_while_the_server_is_down(site, mailbox):
    mailbox.stop()
    deliver(site, mailbox, "ops:")
    site.raise_alarm()
    assert wait_until(lambda: site.status("notify-ops").failure) == "the connection was refused"
    mailbox.start()
    site.settle()
    assert (mailbox.subjects("ops"), site.status("notify-ops").failure) == (
        [f"Minor: {TITLE}"],
        None,
    )


def test_one_bad_recipient_does_not_flood_the_others(site, mailbox):
    site.deliver(notify_urls=f"team={mailbox.url('nobody', 'ops')}")
    site.raise_alarm()
    site.settle()
    assert len(mailbox.to("ops")) == 1
    reason = "only some recipients were reached: the mail server refused the message (SMTP 550)"
    assert site.status("notify-team").failure == reason


@pytest.fixture
def logged(caplog):
    """What reaches the root logger. `caplog` also hears loggers that pass nothing on."""
    caplog.set_level(logging.DEBUG)
    handler = BufferingHandler(10_000)
    logging.getLogger().addHandler(handler)
    yield handler.buffer
    logging.getLogger().removeHandler(handler)


@pytest.mark.parametrize("status", [200, 403])
def test_secrets_reach_neither_the_log_nor_the_store(site, mailbox, receiver, logged, status):
    """Yet the reason for a failure is given."""
    chat = receiver(status)
    urls = f"mail={mailbox.url('ops', password='wr0ng-t0ken')} chat={mattermost(chat)}"
    site.deliver(notify_urls=urls)
    mail, posted = site.test("notify-mail"), site.test("notify-chat")

    assert mail.test_failure == "the mail server refused the user or password (SMTP 535)"
    assert posted.test_failure == {200: None, 403: "HTTP 403"}[status]
    assert chat.requests[0].path == "/hooks/chatt0ken"
    ours = [r.getMessage() for r in logged if not r.name.startswith("mail.log")]
    assert "Delivering to notify-chat at Mattermost." in ours
    assert "t0ken" in PASSWORD and "t0ken" not in repr([ours, mail, posted])


def test_users_text_stays_text(site, mailbox, receiver):
    """It adds no header, no markup and no call to a whole room."""
    chat = receiver(200)
    site.deliver(notify_urls=f"{mailbox.url('ops')}&format=html {mattermost(chat)}")
    site.raise_alarm(name="Süd\r\nBcc: x@example.org <b>@channel", labels={"a": "<img src=x>"})
    site.settle()
    (mail,) = mailbox.messages
    assert (mail["bcc"], mail["subject"][:30]) == (None, "Minor: Süd Bcc: x@example.org ")
    assert "<img" not in mail.get_body(("html",)).get_content()
    assert "Süd" in chat.taken[0]["text"] and "@channel" not in chat.taken[0]["text"]


def mattermost(receiver):
    return f"{receiver.url.replace('http', 'mmost')}/chatt0ken?image=no"
