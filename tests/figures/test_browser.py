"""The report in a real browser."""

import base64
import io
import json
import shutil

import networkx as nx
import pytest
from matplotlib.colors import to_hex, to_rgba
from matplotlib.image import imread

import epitraffic as et

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not found:
        pytest.skip("there is no chromium, chromium-browser or google-chrome on PATH")
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report. Afterwards, it must have logged no error and asked for nothing but itself."""
    page, errors, requests = browser.new_page(), [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def show(result, width=1100):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(result.report(tmp_path).as_uri())
        return page

    yield show
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [(tmp_path / "report.html").as_uri()]


def picture(page):
    return page.locator("canvas").evaluate("canvas => canvas.toDataURL()")


def replay_data(page):
    return json.loads(page.locator("#replay-data").text_content())


def test_slider_and_play(show, odd_result):
    page = show(odd_result)
    slider, start = page.get_by_role("slider"), picture(page)
    expect(page.locator(".legend")).to_contain_text("infected 2")
    slider.fill("30")
    assert picture(page) != start
    expect(page.locator("output")).to_have_text("step 30")
    expect(page.locator(".legend")).to_contain_text(f"infected {replay_data(page)['frames'][30].count('B')}")
    slider.fill("0")
    assert picture(page) == start
    slider.fill("37")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("output")).to_have_text("step 40")
    page.get_by_role("button", name="Play").click()  # from the end, it starts again
    expect(page.locator("output")).not_to_have_text("step 40")
    page.get_by_role("button", name="Pause").click()
    paused = slider.input_value()
    page.wait_for_timeout(400)
    assert slider.input_value() == paused


def test_names_stay_text(show, odd_result, odd_names):
    page = show(odd_result)
    assert set(odd_names) <= set(page.locator("#risk td:first-child").all_inner_texts())
    data, canvas = replay_data(page), page.locator("canvas")
    box, (across, up) = canvas.bounding_box(), data["extent"]
    scale = min(box["width"] / across, box["height"] / up)
    for name in odd_names:
        at = data["names"].index(name)
        x, y = data["positions"][0][2 * at : 2 * at + 2]
        place = {"x": box["width"] / 2 + (x - across / 2) * scale, "y": box["height"] / 2 - (y - up / 2) * scale}
        canvas.hover(position=place)
        assert page.get_by_role("tooltip").inner_text().rpartition(": ")[0] == name
    assert page.locator("b:not([data-state])").count() == 0
    assert page.locator("script").count() == 2


def test_declared_states_have_their_names_and_colours(show, declared_result, odd_states):
    page = show(declared_result)
    names = [text.rpartition(" ")[0] for text in page.locator(".legend li").all_text_contents()]
    assert names == [*odd_states, "immune"]
    colours = page.locator(".dot").evaluate_all("dots => dots.map(dot => getComputedStyle(dot).backgroundColor)")
    assert len(set(colours)) == 17
    assert page.locator("[data-state]").all_text_contents() == ["28", "0", "1", *["0"] * 13, "1"]


def test_the_replay_has_land_and_zooms(show):
    graph = nx.path_graph(["Lisbon", "Oslo", "Athens"])
    for name, (x, y) in zip(graph, [(-9.1, 38.7), (10.8, 59.9), (23.7, 38.0)], strict=True):
        graph.nodes[name].update(lon=x, lat=y)
    page = show(et.run(graph, steps=3, runs=1, seed=1))
    canvas, start = page.locator("canvas"), picture(page)
    pixels, colours = imread(io.BytesIO(base64.b64decode(start.partition(",")[2]))), replay_data(page)["colours"]
    up, across, _ = pixels.shape
    assert to_hex(pixels[up // 2, int(0.06 * across)]) == colours["sea"]  # the Atlantic
    assert to_hex(pixels[up // 2, int(0.6 * across)]) == colours["land"]  # central Europe
    page.get_by_role("button", name="Zoom in").click()
    zoomed = picture(page)
    assert zoomed != start
    canvas.drag_to(canvas, source_position={"x": 200, "y": 200}, target_position={"x": 260, "y": 240})
    page.wait_for_function("before => document.querySelector('canvas').toDataURL() !== before", arg=zoomed)
    page.get_by_role("button", name="Zoom out").click()
    assert picture(page) == start


def test_agents_move_on_a_phone(show):
    page = show(et.run("mobile:n=600", model="si", beta=[0.001, 0.002], steps=5, warmup=5, runs=1, seed=1), width=360)
    start = picture(page)
    page.get_by_role("slider").fill("1")
    assert picture(page) != start
    assert replay_data(page)["positions"][0] != replay_data(page)["positions"][1]
    expect(page.locator("#replay")).to_contain_text("Only 500 of the 600 agents")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_page_without_a_replay_has_pictures_and_no_script(show):
    page = show(et.theory("ring:n=8", rate=[1, 2]))
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == 3
    assert all(widths)
    assert page.locator("script").count() == 0
    policy = page.locator("meta[http-equiv=Content-Security-Policy]").get_attribute("content")
    assert policy.startswith("default-src 'none'")


def test_the_replay_shows_each_scenario_with_its_measures(show, odd_network, odd_names):
    hub, other, odd = *odd_names[:2], "</select><b>x"
    measures = [et.Intervention("close", links=[(hub, other)], start=2), et.Intervention("shield", nodes=[hub], stop=4)]
    page = show(et.run(odd_network, beta=0.4, mu=0.3, steps=9, runs=2, seed=1, scenarios={"none": [], odd: measures}))
    legend, choice, colours = page.locator(".legend"), page.get_by_role("combobox"), replay_data(page)["colours"]

    def has_closed_link():
        pixels = imread(io.BytesIO(base64.b64decode(picture(page).partition(",")[2])))
        return bool((abs(pixels - to_rgba(colours["closed"])).max(axis=2) < 0.1).any())

    expect(legend).to_contain_text("shielded 1 closed links 0")
    assert not has_closed_link()
    page.get_by_role("slider").fill("4")
    expect(legend).to_contain_text("shielded 0 closed links 1")
    assert has_closed_link()
    choice.select_option(label="none")
    expect(page.locator("output")).to_have_text("step 4")
    assert not has_closed_link()
    choice.select_option(label=odd)
    assert has_closed_link()
