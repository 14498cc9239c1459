import pytest

from tests.support.graphs import link

URL = "/v1/networks"


def road(mean):
    return {"links": [link("a", "b", mean, 1)]}


def mean_on(service, name):
    return service.post("paths/reliable", {"network": name, "origin": "a", "destination": "b"}).json()["path"]["mean"]


def test_versions_count_on_through_replacing_and_deleting(either):
    http = either.http
    created = http.put(f"{URL}/town", json=road(1))
    assert (created.status_code, created.headers["Location"], created.json()["version"]) == (201, f"{URL}/town", 1)
    replaced = http.put(f"{URL}/town", json=road(2))
    assert (replaced.status_code, replaced.json()["version"], mean_on(either, "town")) == (200, 2, 2)
    assert replaced.json() == http.get(f"{URL}/town").json()
    assert replaced.json() in http.get(URL).json()["networks"]
    assert http.delete(f"{URL}/town").status_code == 204
    assert http.get(f"{URL}/town").json()["code"] == http.delete(f"{URL}/town").json()["code"] == "unknown_network"
    again = http.put(f"{URL}/town", json=road(3))
    assert (again.status_code, again.json()["version"], mean_on(either, "town")) == (201, 3, 3)


def test_a_failed_upload_leaves_the_old_version(service):
    service.http.put(f"{URL}/kept", json=road(1))
    failed = service.http.put(f"{URL}/kept", files={"files": ("links.csv", "from,to,mean\na,b,-2\n")})
    assert (failed.status_code, failed.json()["errors"][0]["file"]) == (422, "links.csv")
    assert (service.http.get(f"{URL}/kept").json()["version"], mean_on(service, "kept")) == (1, 1)


def test_links_are_paged(service):
    ids, query = [], {"limit": 150}
    while query.get("cursor", True):
        page = service.http.get(f"{URL}/demo/links", params=query).json()
        ids += [row["id"] for row in page["links"]]
        query["cursor"] = page["next"]
    assert len(ids) == len(set(ids)) == service.http.get(f"{URL}/demo").json()["link_count"]


def test_links_as_csv_can_be_uploaded_again(service):
    links = [
        link("-1", "b", 1.25, 0.5, name="=Rue, «haute»", geometry=[[7, 43], [8, 44]]),
        {"from": "b", "to": "c", "mean": 2},
    ]
    service.http.put(f"{URL}/first", json={"links": links, "default_cv": 0.3})
    table = service.http.get(f"{URL}/first/links", params={"format": "csv"})
    assert "'=Rue" in table.text
    service.http.put(f"{URL}/second", content=table.content, headers={"Content-Type": "text/csv"})
    assert service.http.get(f"{URL}/second/links").json() == service.http.get(f"{URL}/first/links").json()


def test_links_as_geojson(service):
    features = service.http.get(f"{URL}/demo/links", params={"format": "geojson"}).json()["features"]
    assert len(features) == service.http.get(f"{URL}/demo").json()["link_count"]
    assert {len(feature["geometry"]["coordinates"]) for feature in features} == {2}


@pytest.mark.parametrize(
    ("method", "path", "options", "status", "code"),
    [
        ("PUT", f"{URL}/x", {"content": b'{"links": [{"fr'}, 400, "malformed"),
        ("PUT", f"{URL}/x", {"content": b""}, 400, "malformed"),
        ("PUT", f"{URL}/x", {"content": b"--a", "headers": {"Content-Type": "multipart/form-data"}}, 400, "malformed"),
        ("PUT", f"{URL}/x", {"files": {"files": ("a.png", bytes(range(256)))}}, 415, "unsupported_type"),
        ("PUT", f"{URL}/x?time_units=s", {"json": road(1)}, 422, "invalid"),
        ("PUT", f"{URL}/x?default_cv=nan", {"json": road(1)}, 422, "invalid"),
        ("PUT", f"{URL}/a:b", {"json": road(1)}, 422, "invalid"),
        ("GET", f"{URL}/demo/links?limit=0", {}, 422, "invalid"),
        ("GET", f"{URL}/demo/links?cursor=99-0", {}, 422, "invalid"),
        ("GET", f"{URL}/demo/links?formt=csv", {}, 422, "invalid"),
        ("GET", "/v1/nothing", {}, 404, "not_found"),
        ("GET", "/v1/paths/reliable", {}, 405, "method_not_allowed"),
        (
            "POST",
            "/v1/paths/reliable",
            {"json": {"network": "x", "origin": 1, "destination": 2}},
            404,
            "unknown_network",
        ),
        ("POST", "/v1/paths/reliable", {"content": b"\xff\x00{"}, 400, "malformed"),
        ("POST", "/v1/paths/reliable", {"content": b"[" * 100_000}, 413, "too_large"),
        ("POST", "/v1/paths/reliable", {"content": b"[]"}, 422, "invalid"),
        (
            "POST",
            "/v1/paths/reliable",
            {"content": b"<a/>", "headers": {"Content-Type": "text/xml"}},
            415,
            "unsupported_type",
        ),
    ],
)
def test_errors_are_problem_documents(service, method, path, options, status, code):
    response = service.http.request(method, path, **options)
    assert response.headers["Content-Type"] == "application/problem+json"
    assert (response.status_code, response.json()["status"], response.json()["code"]) == (status, status, code)
