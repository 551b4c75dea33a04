"""Reading rules, and fitting a message to its service."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from modewatch_service.monitor import Handling
from modewatch_service.outputs import OutputSettings
from modewatch_service.outputs.messages import Notice, compose
from modewatch_service.outputs.rules import parse_rules
from tests.outputs.site import alarm_of

MAIL = "ops=mailto://watch:t0ken@127.0.0.1:2525?from=a@example.org&to=b@example.org"
SMS = "sms=kavenegar://t0ken/15551234567"
LINKED = OutputSettings(public_url="https://watch.example")


def test_a_rule_is_put_in_words():
    rules = parse_rules("a: severity=major remind=1h label='x=a;b';b: send=reports structure=p,q")
    assert [rule.in_words() for rule in rules.values()] == [
        "All alarms with x=a;b, at least major, with a reminder every 60 minutes.",
        "Monthly reports of p or q.",
    ]


@pytest.mark.parametrize(
    ("urls", "rules", "message"),
    [
        ("nosuch://t0ken", "", "notify address 1 is not one that Apprise can use"),
        (MAIL, "boss: after=1h", "add boss=URL to MODEWATCH_NOTIFY_URLS"),
        (MAIL, "ops: after=soon", "after wrong: expected a time up to 30 days"),
        (MAIL, "ops: severity=high", "severity wrong: it should be 'minor', 'major' or"),
        (MAIL, "ops: colour=red", "the keys are send, severity, category"),
        (MAIL, "severity=major", "neither NAME: nor KEY=VALUE"),
        (MAIL, "ops: label='a", "quotation mark"),
        (MAIL, "ops: ; ops:", "two rules"),
        (SMS, "sms: send=reports", "takes no attachments"),
    ],
)
def test_a_bad_rule_or_address_is_explained(urls, rules, message):
    with pytest.raises(ValidationError, match=message) as caught:
        OutputSettings(notify_urls=urls, notify_rules=rules)
    assert "t0ken" not in str(caught.value)


def test_a_text_message_has_the_essentials():
    notice = Notice(alarm_of("bridge", 1, 1e9), Handling(), "North pier", "", is_new=True)
    message = compose([notice], LINKED, 160)
    what, since, link = message.body.splitlines()
    assert (message.title, what) == ("Minor: North pier: Change of modes", notice.alarm.summary)
    assert (since[:6], link) == ("Since ", "https://watch.example/#/alarms/bridge.1")


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.text(max_size=400), min_size=1, max_size=30), st.sampled_from([160, 1024, 2000]))
@pytest.mark.slow
def test_a_message_fits_its_service_and_keeps_its_link(texts, limit):
    notices = [
        Notice(alarm_of("b", 1, 1e9).replace(summary=3 * text), Handling(), text, text, True)
        for text in texts
    ]
    message = compose(notices, LINKED, limit)
    assert message.title.isprintable() or "\N{ZERO WIDTH SPACE}" in message.title
    assert len(message.title) + len(message.body) <= max(limit, 300)
    assert message.body.splitlines()[-1].startswith("https://watch.example/#/alarms")
