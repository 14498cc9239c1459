"""As much of an HTTP client as the examples need."""

import json
import sys
import urllib.error
import urllib.request


class Client:
    def __init__(self, url="http://127.0.0.1:8000"):
        self.url, self._opener = url, urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def call(self, method, path, body=None, media_type="application/json"):
        """A job's answer is waited for."""
        data = json.dumps(body).encode() if isinstance(body, dict | list) else body
        headers = {"Content-Type": media_type, "Prefer": "wait=600"}
        try:
            with self._opener.open(urllib.request.Request(self.url + path, data, headers, method=method)) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            sys.exit(json.load(error)["detail"])
        except urllib.error.URLError:
            sys.exit(f"Nothing answers at {self.url}. Start the service with scripts/serve.")

    def solve(self, kind, request):
        return self.call("POST", f"/v1/{kind}", request)
