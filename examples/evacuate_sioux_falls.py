"""Evacuates the middle of Sioux Falls over roads of uncertain capacity.

    python examples/evacuate_sioux_falls.py SiouxFalls_net.tntp [http://127.0.0.1:8000]

The file is in the Transportation Networks for Research collection. The population and the risks are made up.
"""

import sys
from pathlib import Path

from client import Client

VEHICLES = {"10": 9000, "11": 4500, "15": 4500, "16": 5200, "17": 4700}
SHELTERS = ["1", "2", "13", "20"]
STEP_MINUTES, STEPS = 2, 36

service = Client(*sys.argv[2:])
service.call("PUT", "/v1/networks/sioux-falls", Path(sys.argv[1]).read_bytes(), "text/plain")
links = service.call("GET", "/v1/networks/sioux-falls/links")["links"]


def damaged(link):
    """On the day, a road out of the middle keeps 50 to 100% of its capacity, and usually about 90%."""
    full = link["capacity"] * STEP_MINUTES / 60
    law = {"distribution": "beta", "a": 8, "b": 2, "low": full / 2, "high": full, "draw": "once"}
    return {"id": link["id"], "flow_capacity": law}


request = {
    "network": "sioux-falls",
    "time_step": STEP_MINUTES,
    "horizon": STEPS,
    "sources": [{"node": node, "initial": count} for node, count in VEHICLES.items()],
    "sinks": SHELTERS,
    "links": [damaged(link) for link in links if link["from"] in VEHICLES],
}
population = sum(VEHICLES.values())
for method in ("nominal", "calibrated", "scenario", "worst_case"):
    plan = service.solve("assignments/dynamic", {**request, "method": method})
    last = next(step for step, arrived in enumerate(plan["arrived"]) if arrived > population - 0.01)
    failed = plan["validation"]["violations"] / plan["validation"]["samples"]
    print(
        f"{method:<10}  all {population:,} vehicles are safe after {last * STEP_MINUTES} minutes, "
        f"{plan['objective'] * STEP_MINUTES / population:.1f} on average; the plan fails on {failed:.1%} of days"
    )
