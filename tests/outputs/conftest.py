"""One Redis for all these tests, with a key prefix for each."""

import pytest

from tests.outputs.mailbox import Mailbox
from tests.outputs.receiver import Receiver
from tests.outputs.site import Site
from tests.support import EmbeddedRedis, open_store


@pytest.fixture(scope="session")
def outbox_server():
    with EmbeddedRedis(appendfsync="no") as server:
        yield server


@pytest.fixture
def site(outbox_server):
    site = Site(open_store(outbox_server.url))
    yield site
    site.close()


@pytest.fixture
def receiver():
    """Call it for each receiver that the test needs."""
    opened = []

    def open_one(*arguments, **options):
        opened.append(Receiver(*arguments, **options))
        return opened[-1]

    yield open_one
    for each in opened:
        each.close()


@pytest.fixture
def mailbox():
    mailbox = Mailbox().start()
    yield mailbox
    mailbox.stop()
