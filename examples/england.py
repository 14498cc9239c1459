"""From England's raw motorway speeds to a route with its promise.

    python examples/england.py FOLDER [http://127.0.0.1:8000]

FOLDER holds E2_node_table.csv, E2_edge_table.csv and TimeBinSpeeddata_E2.json, which Alexander Roocroft, Giuliano
Punzo and Muhamad Azfar Ramli made from MIDAS traffic data (the MIDAS-on-SRN repository).
"""

import csv
import json
import sys
from datetime import date, timedelta
from pathlib import Path

# Each speed is the mean of several hours, and stands here at the middle of them.
PERIODS = {"AM": "08:00", "MD": "13:00", "PM": "18:00"}


def network(folder):
    def rows(name):
        return csv.DictReader((folder / name).read_text(encoding="utf-8-sig").splitlines(), delimiter=";")

    nodes = [
        {"id": r["NodeIndex"], "lon": float(r["Longitude"]), "lat": float(r["Latitude"])}
        for r in rows("E2_node_table.csv")
    ]
    links = [
        {"id": r["EdgeIndex"], "from": r["SourceNode"], "to": r["TargetNode"]}
        | {"length": float(r["Length (m)"]), "free_flow_time": 60 * float(r["FreeFlowTime (hr)"])}
        for r in rows("E2_edge_table.csv")
    ]
    return {"time_unit": "min", "timezone": "Europe/London", "nodes": nodes, "links": links}


def speeds(folder):
    """Rows of period, link, day and km/h. The days are numbered from 1, not dated."""
    for period, links in json.loads((folder / "TimeBinSpeeddata_E2.json").read_text()).items():
        for link, days in links.items():
            for day, speed in days.items():
                yield period, link.removeprefix("Edge_"), int(day.removeprefix("DataDay_")), speed


def log(rows):
    first = date(2018, 9, 1)
    lines = (f"{link},{first + timedelta(day)}T{PERIODS[period]},{speed}\n" for period, link, day, speed in rows)
    return ("link,time,speed_kmh\n" + "".join(lines)).encode()


if __name__ == "__main__":
    from client import Client

    folder, service = Path(sys.argv[1]), Client(*sys.argv[2:])
    service.call("PUT", "/v1/networks/england", network(folder))
    learned = service.call("POST", "/v1/networks/england/observations", log(speeds(folder)), "text/csv")
    print(f"Learned from {learned['rows']['used']:,} rows over {learned['observed_days']} days.")
    birmingham, leeds = {"lon": -1.89, "lat": 52.48}, {"lon": -1.55, "lat": 53.8}
    trip = {"network": "england", "origin": birmingham, "destination": leeds, "snap_radius": 20_000}
    for time in PERIODS.values():
        path = service.solve("paths/reliable", {**trip, "departure_time": time, "quantile": 0.9})["path"]
        usual, promise = path["percentiles"]["p50"], path["percentiles"]["p90"]
        print(
            f"Birmingham to Leeds, {time}: usually {usual:.0f} min, 9 days of 10 within {promise:.0f} ({path['law']})."
        )
