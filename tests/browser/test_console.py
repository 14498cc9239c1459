"""The console, used as a person would. Each test leaves a screenshot in its temporary folder."""

import base64
import json
import subprocess

import pytest
from playwright.sync_api import expect

from tests.support.direct import shared
from tests.support.graphs import slow_request
from tests.support.service import RunningService

expect.set_options(timeout=60_000)


@pytest.fixture
def console(page, service, tmp_path):
    faults, asked = [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: asked.append(request.url))
    page.goto(service.url)
    expect(page.locator(".verdict")).to_be_visible()
    yield page
    page.screenshot(path=tmp_path / "console.png")
    assert faults == []
    assert [url for url in asked if not url.startswith((service.url, "blob:"))] == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def visit(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def plot(page, title):
    return page.get_by_role("img", name=title)


def downloaded(page, button="Download result"):
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).first.click()
    return json.loads(download.value.path().read_text())


def drop(page, files):
    page.evaluate(
        """files => {
            const dataTransfer = new DataTransfer();
            for (const [name, data] of Object.entries(files))
                dataTransfer.items.add(new File([Uint8Array.from(atob(data), c => c.charCodeAt(0))], name));
            dispatchEvent(new DragEvent("drop", {dataTransfer, cancelable: true}));
        }""",
        {name: base64.b64encode(data).decode() for name, data in files.items()},
    )


def roads(page):
    return page.evaluate("document.querySelector('#map canvas').toDataURL()")


def test_it_opens_on_a_reliable_route_that_beats_the_fastest_and_its_curl_line_works(console):
    result = downloaded(console)
    assert result["fastest"]["mean"] < result["path"]["mean"] < result["fastest"]["objective"]
    expect(console.locator(".verdict")).to_contain_text(f"at most {result['path']['objective']:.1f}")
    expect(plot(console, "Arrival distributions").locator("polyline")).to_have_count(2)
    press(console, "Show as curl")
    answer = subprocess.run(f"{console.inner_text('pre')} --noproxy '*'", shell=True, capture_output=True).stdout
    assert json.loads(answer)["path"] == result["path"]


def test_the_keyboard_alone_picks_points_and_moves_the_slider(console):
    console.get_by_label("Caution").press("Home")
    expect(console.locator(".verdict")).to_contain_text("It is also the fastest")
    console.locator("#map").press("Enter")
    expect(console.get_by_label("To (B)")).to_be_empty()
    console.keyboard.press("ArrowRight")
    console.wait_for_timeout(500)
    with console.expect_response("**/v1/paths/reliable") as response:
        console.keyboard.press("Enter")
    snapped = response.value.json()["snapped"]
    assert snapped["origin"]["lon"] < snapped["destination"]["lon"]


def test_a_deadline_and_alternatives_by_departure_time(console):
    console.get_by_label("Goal").select_option("deadline")
    expect(console.locator(".verdict")).to_contain_text("on time on over 99.9% of days")
    console.get_by_label("Goal").select_option("ranked")
    console.get_by_label("Departure (optional)").fill("07:30")
    expect(console.locator(".verdict")).to_contain_text("routes at 07:30")
    expect(plot(console, "Arrivals over time").locator("polyline")).to_have_count(4)


def test_clicked_stops_make_a_tour(console):
    visit(console, "Tour")
    expect(console.locator("tbody tr")).to_have_count(6)
    press(console, "Clear")
    for x, y in ((250, 200), (550, 220), (400, 480)):
        console.locator("#map").click(position={"x": x, "y": y})
    expect(console.locator("tbody tr")).to_have_count(3)
    expect(plot(console, "The tour's time by day")).to_be_visible()
    assert sorted(console.locator(".pin").all_inner_texts()) == ["1", "2", "3"]


def test_an_equilibrium_colours_the_roads_and_names_the_important_ones(console):
    visit(console, "Equilibrium")
    plain = roads(console)
    press(console, "Run the equilibrium")
    expect(plot(console, "Convergence")).to_be_visible()
    assert roads(console) != plain
    press(console, "Most important links")
    expect(console.locator("thead")).to_contain_text("Pairs cut off")
    assert downloaded(console)["links"][0]["id"].replace("-", " → ") in console.inner_text("tbody tr")


def test_an_evacuation_plays_step_by_step_and_risk_is_set_against_cost(console):
    visit(console, "Evacuation")
    console.get_by_label("Steps", exact=True).fill("7")
    press(console, "Make the plan")
    expect(plot(console, "Arrivals")).to_be_visible()
    early = roads(console)
    console.get_by_role("slider").press("End")
    expect(console.get_by_text("Minute 6:")).to_be_visible()
    assert roads(console) != early
    press(console, "Risk against cost")
    expect(plot(console, "Risk against cost")).to_be_visible()
    expect(console.locator("tbody tr")).to_have_count(5)


def test_a_job_is_followed_and_cancelled(console, service):
    job = service.submit("paths/on-time", slow_request(300))
    visit(console, "Jobs")
    row = console.locator("tbody tr").first
    expect(row.get_by_role("progressbar")).to_be_visible()
    row.get_by_role("button", name="Cancel").click()
    expect(row).to_contain_text("cancelled")
    assert service.http.get(job).json()["status"] == "cancelled"


def test_dropped_files_load_with_their_warnings_and_their_names_stay_text(console, service):
    name = "<img src=x onerror=document.title=1>"
    link = {"from": "a", "to": "b", "mean": 60, "capacity": 100, "name": name}
    nodes = [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 9000, "y": 4000}]
    network = {"nodes": nodes, "links": [link], "demand": [{"origin": "a", "destination": "b", "volume": 50}]}
    drop(console, {"broken.csv": b"from,to,mean\na,b,soon\n"})
    expect(console.get_by_role("alert")).to_contain_text("broken.csv, line 2")
    drop(console, {"planar.json": json.dumps(network).encode()})
    expect(console.locator(".warnings")).to_contain_text("assumed spread")
    expect(console.get_by_label("Network")).to_have_value("planar")
    visit(console, "Equilibrium")
    press(console, "Run the equilibrium")
    expect(console.locator("tbody")).to_contain_text(name)
    assert console.locator("#panel img").count() == 0
    service.http.delete("/v1/networks/planar")


def test_a_real_map_carries_its_credit_and_errors_come_in_words(console, service):
    drop(console, {"riviera.osm.pbf": shared("data/osm/monaco.osm.pbf").read_bytes()})
    expect(console.locator("#map")).to_contain_text("© OpenStreetMap contributors")
    visit(console, "Equilibrium")
    press(console, "Run the equilibrium")
    expect(console.get_by_role("alert")).to_have_text(
        "There are no trips between two different zones. Give demand, or upload the network with its trips."
    )
    service.http.delete("/v1/networks/riviera")


def test_a_narrow_window_needs_no_sideways_scrolling(console):
    console.set_viewport_size({"width": 360, "height": 700})
    for view in ("Tour", "Equilibrium", "Evacuation", "Load", "Jobs", "Route"):
        visit(console, view)
        expect(console.locator("nav [aria-current]")).to_have_text(view)
        assert console.evaluate("document.documentElement.scrollWidth") == 360


def test_it_asks_for_a_key_until_one_fits_and_draws_the_operators_tiles(page, site, tmp_path):
    settings = {"api_keys": "open-sesame", "tile_url": site + "/{z}/{x}/{y}.png", "tile_attribution": "Our <b>own</b>"}
    with RunningService(tmp_path, "--demo", workers=1, **settings) as service:
        page.goto(service.url)
        page.get_by_label("API key").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text("was not accepted")
        page.screenshot(path=tmp_path / "key.png")
        page.get_by_label("API key").fill("open-sesame")
        with page.expect_request(f"{site}/**/*.png"):
            page.keyboard.press("Enter")
        press(page, "Show as curl")
        assert "$SUREFOOT_KEY" in page.inner_text("pre") and "sesame" not in page.content()
        expect(page.locator("#map")).to_contain_text("Our <b>own</b>")
