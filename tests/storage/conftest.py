import threading
from uuid import uuid4

import pytest

from tailwatch.config.locations import S3Address
from tests.storage.s3_server import BUCKET, S3Server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "s3_server" in item.fixturenames:
            item.add_marker(pytest.mark.system)


@pytest.fixture(scope="session")
def s3_server():
    server = S3Server()
    threading.Thread(target=server.http.serve_forever, daemon=True).start()
    yield server
    server.http.shutdown()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """A new prefix on moto's server, at which the AWS variables point. Waits are short."""
    monkeypatch.setattr("tailwatch.config.bucket.FIRST_WAIT_SECONDS", 0.0005)
    with s3_server.in_environment():
        yield S3Address(BUCKET, uuid4().hex[:8])
    s3_server.fault = lambda method, key: None
