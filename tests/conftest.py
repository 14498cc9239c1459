import shutil

import pytest

from tests.support.direct import missing
from tests.support.service import RunningService, external_redis


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The service as a new user starts it."""
    with RunningService(tmp_path_factory.mktemp("embedded"), "--demo") as running:
        yield running


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    if not shutil.which("redis-server"):
        missing("redis-server")
    with external_redis(tmp_path_factory.mktemp("redis")) as url:
        yield url


@pytest.fixture(scope="session")
def service_on_redis(tmp_path_factory, redis_url):
    with RunningService(tmp_path_factory.mktemp("external"), "--demo", "--redis-url", redis_url) as running:
        yield running


@pytest.fixture(params=["service", "service_on_redis"])
def either(request):
    """The service on its embedded server, and on a Redis of its own."""
    return request.getfixturevalue(request.param)
