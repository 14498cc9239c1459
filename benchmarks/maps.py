"""OpenStreetMap and snapping: python -m benchmarks.maps [against_osrm against_valhalla importing]"""

import csv
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import osmium

from app.problems.reliable import Reliable
from app.problems.service import Service
from app.settings import Settings
from app.store.networks import Stored, Version
from benchmarks.measure import data, median_seconds, peak_gigabytes, report, run, seconds
from tests.support.direct import read
from tests.support.service import RunningService

MAPS = {"monaco": "monaco.osm.pbf", "krems": "krems.osm.gz", "north-bayreuth": "north-bayreuth.osm.gz"}


def osrm_routes(name):
    with data(f"osm/{name}_osrm_routes.csv").open() as file:
        return [list(map(float, row)) for row in list(csv.reader(file))[1:]]


def against_osrm():
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        for name, file in MAPS.items():
            service.upload(name, data(f"osm/{file}"))
            rows, ratios = osrm_routes(name), []
            for a, b, c, d, metres, duration in rows:
                for route in service.http.get(f"/route/v1/{name}/{a},{b};{c},{d}").json().get("routes", ()):
                    ratios.append((route["distance"] / metres, route["duration"] / duration))
            length, time = np.array(ratios).T
            near, routed = 100 * np.sum(np.abs(length - 1) <= 0.1) / len(rows), 100 * len(ratios) / len(rows)
            report(f"{name}: lengths within 10% of OSRM's", near, "%", "≥ 80")
            report(f"{name}: routed", routed, "%", "≥ 99")
            report(
                f"{name}: median duration off OSRM's",
                100 * abs(np.median(time) - 1),
                "%",
                "≤ 25",
                f"{np.median(time):.2f}×",
            )


def against_valhalla():
    """Both from a JSON request to a JSON answer with its geometry. Valhalla writes no instructions."""
    import valhalla

    extract, rows = data("osm/monaco.osm.pbf"), osrm_routes("monaco")
    stored, service = (
        Stored(Version("monaco", 1, ""), read(extract)),
        Service.open(Settings(redis_url="unix:///dev/null")),
    )

    def ours(a, b, c, d, *_):
        body = json.dumps({"network": "monaco", "origin": {"lon": a, "lat": b}, "destination": {"lon": c, "lat": d}})
        problem = Reliable.parse(body.encode(), service, stored)
        return problem.solve(problem.budget()).model_dump_json()

    with tempfile.TemporaryDirectory() as folder:
        config = valhalla.get_config(tile_extract="", tile_dir=folder, verbose=False)
        (Path(folder) / "config.json").write_text(json.dumps(config))
        command = [Path(valhalla.__file__).parent / "bin/valhalla_build_tiles", "-c", f"{folder}/config.json", extract]
        subprocess.run(command, check=True, capture_output=True)
        actor = valhalla.Actor(config)

        def theirs(a, b, c, d, *_):
            locations = [{"lon": a, "lat": b}, {"lon": c, "lat": d}]
            return actor.route(json.dumps({"locations": locations, "costing": "auto", "directions_type": "none"}))

        def works(row):
            try:
                return bool(theirs(*row) and ours(*row))
            except RuntimeError:
                return False

        rows = list(filter(works, rows))
        mine, peer = (min(median_seconds(engine, rows) for _ in range(3)) for engine in (ours, theirs))
    detail = f"{1000 * mine:.2f} ms against {1000 * peer:.2f} ms"
    report("a reliable route on Monaco, faster than Valhalla's plain one", peer / mine, "×", "≥ 5", detail)


def _one_pass(path):
    for item in osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY):
        item.id  # noqa: B018


def _streets(path, side, every):
    """A square of side² points, with a street along every row and every `every`-th column."""
    with osmium.SimpleWriter(str(path)) as writer:
        for i in range(side * side):
            writer.add_node(osmium.osm.mutable.Node(id=i + 1, location=(10 + i % side / 2000, 50 + i // side / 2000)))
        ids = np.arange(1, side * side + 1).reshape(side, side)
        pieces = (line[first : first + 21] for line in (*ids, *ids.T[::every]) for first in range(0, side - 1, 20))
        for way, nodes in enumerate(pieces, 1):
            tags = {"highway": "primary" if way % 7 == 0 else "residential", "name": f"Street {way // 50}"}
            writer.add_way(osmium.osm.mutable.Way(id=way, nodes=nodes.tolist(), tags=tags))


def importing():
    extract = data("osm/monaco.osm.pbf")
    mine, bare = (min(seconds(action, extract) for _ in range(3)) for action in (read, _one_pass))
    report("import of Monaco, against one pyosmium pass", mine / bare, "×", "≤ 3", f"{mine:.2f} s")
    for every, name in ((5, "a fifth of them junctions"), (1, "all of them junctions")):
        times, peaks = [], []
        for side in (316, 1000):
            with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--workers", "1") as service:
                _streets(Path(folder) / "streets.osm.pbf", side, every)
                times.append(seconds(read, Path(folder) / "streets.osm.pbf"))
                whole = seconds(service.upload, "streets", Path(folder) / "streets.osm.pbf")
                assert service.http.get("/route/v1/streets/10.01,50.01;10.1,50.1").json()["code"] == "Ok"
                peaks.append(peak_gigabytes(service.process.pid))
        detail = f"{times[1]:.1f} s to read, {whole:.0f} s until it answers"
        report(f"1,000,000 road nodes, {name}: time against 100,000", times[1] / times[0], "×", None, detail)
        report("the same: peak memory", peaks[1], " GB", "≤ 2", f"{peaks[0]:.2f} GB for 100,000")


if __name__ == "__main__":
    run(against_osrm, against_valhalla, importing)
