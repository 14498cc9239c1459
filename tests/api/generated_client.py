"""Uses the client that was generated into the working directory. Prints the type and warnings of each answer."""

import io
import json
import sys
from importlib import import_module
from pathlib import Path

sys.path.insert(0, ".")
from surefoot_client import Client, models
from surefoot_client.api.jobs import get_result
from surefoot_client.api.networks import get_links, put_network
from surefoot_client.api.osrm import osrm_route
from surefoot_client.api.paths import paths_reliable
from surefoot_client.api.traffic import patch_links, post_observations
from surefoot_client.types import File

client, answers = Client(sys.argv[1], httpx_args={"trust_env": False}), {}
for operations in json.loads(Path("openapi.json").read_text())["paths"].values():
    if (operation := operations.get("post")) and operation["tags"][0] in ("paths", "tours", "assignments"):
        route = import_module(f"surefoot_client.api.{operation['tags'][0]}.{operation['operationId']}")
        content = operation["requestBody"]["content"]["application/json"]
        body = getattr(models, content["schema"]["$ref"].rpartition("/")[2]).from_dict(content["example"])
        job = route.sync(client=client, body=body, prefer="respond-async")
        result = get_result.sync(job.id, client=client, prefer="wait=120")
        answers[operation["operationId"]] = [type(result).__name__, [warning.code for warning in result.warnings]]

road = models.NetworkSpec(links=[models.Link(from_="a", to="b", mean=9, std=1)])
assert put_network.sync("generated", client=client, body=road).link_count == 1
log = File(io.BytesIO(b"link,time,travel_time\n1,2030-01-07T08:15,7\n"))
assert post_observations.sync("generated", client=client, body=log).rows.used == 1
assert patch_links.sync("generated", client=client, body=[models.LinkChange(id="1", mean=4)]).version == 3
assert get_links.sync("generated", client=client).links[0].mean == 4
trip = models.ReliableRequest(network="generated", origin="a", destination="b")
direct = paths_reliable.sync(client=client, body=trip)
assert (direct.path.mean, [warning for warning in direct.warnings if warning.code == "ignored_field"]) == (4, [])
trip.destination = "nowhere"
assert paths_reliable.sync(client=client, body=trip).code == "unknown_node"
assert osrm_route.sync("demo", "-30.01,40.01;-29.99,39.99", client=client, steps=True).routes[0].legs[0].steps
print(json.dumps(answers))
