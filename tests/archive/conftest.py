import secrets

import pytest

from modewatch_service.archive import ArchivedStore
from modewatch_service.store import StoreSettings
from tests.archive.site import Site
from tests.support import EmbeddedRedis


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def url():
    with EmbeddedRedis(appendfsync="no") as server:
        yield server.url


@pytest.fixture
async def open_site(url, tmp_path):
    """Makes a `Site` with more settings. Those of one test share their keys and their archive."""
    stores, prefix = [], f"test-{secrets.token_hex(4)}"

    def make(**settings):
        usual = {"redis_url": url, "key_prefix": prefix, "archive": str(tmp_path / "archive")}
        stores.append(ArchivedStore(StoreSettings(partitions=2, **usual | settings)))
        return Site(stores[-1])

    yield make
    for store in stores:
        await store.close()


@pytest.fixture
async def site(open_site):
    return open_site()
