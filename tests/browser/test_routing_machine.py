from tests.support.direct import shared
from tests.support.service import RunningService


def test_leaflet_routing_machine_draws_a_route_with_instructions(page, site, tmp_path):
    with RunningService(tmp_path, workers=1, cors_origins=site) as service:
        service.upload("monaco", shared("data/osm/monaco.osm.pbf"))
        page.goto(f"{site}/routing_machine.html?service={service.url}")
        page.wait_for_function("window.routes")
        assert page.evaluate("routes[0].coordinates.length") > 100
        page.wait_for_selector("path.leaflet-interactive")
        page.screenshot(path=tmp_path / "route.png")
        texts = page.evaluate("routes[0].instructions.map(step => step.text)")
        assert texts[0].startswith("Head ") and "arrived" in texts[-1]
        assert any("exit" in text for text in texts) and any("Boulevard" in text for text in texts)
        assert texts[1] in page.inner_text(".leaflet-routing-alt")
