import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from tests.support.browser import CHROMIUM, chromium_page
from tests.support.direct import missing

HERE = Path(__file__).parent


@pytest.fixture
def page():
    if not CHROMIUM:
        missing("chromium")
    with chromium_page() as page:
        yield page


@pytest.fixture
def site():
    """This folder, on an origin of its own."""
    if not (HERE / "node_modules").exists():
        missing("tests/browser/node_modules (run scripts/clients)")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=HERE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
