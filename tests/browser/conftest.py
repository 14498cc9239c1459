import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.support.direct import missing

HERE = Path(__file__).parent


@pytest.fixture
def page():
    """It can reach nothing but loopback."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or missing("chromium")
    flags = [
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--no-proxy-server",
    ]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=flags)
        yield browser.new_page()
        browser.close()


@pytest.fixture
def site():
    """This folder, on an origin of its own."""
    if not (HERE / "node_modules").exists():
        missing("tests/browser/node_modules (run `npm ci` there)")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=HERE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
