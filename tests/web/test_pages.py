"""Both pages in headless Chromium, against a server of the test's own on loopback."""

import asyncio
import contextlib
import queue
import re
import shutil
import threading
import time

import httpx
import pytest

from hsr_app.web.demo import start_demo
from hsr_app.web.server import Endpoint, Server, listen

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
HOSTILE = '<img src=x onerror="alert(1)">'


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("no chromium on PATH, so the pages cannot be driven")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture
def site(browser, new_dispatcher, api_over):
    """Starts a server and opens a tablet's page. No page may fail, or ask another address."""
    with contextlib.ExitStack() as stack:

        def start(token=None, demo=False, **options):
            dispatcher, addresses = new_dispatcher(**options), queue.Queue()

            def ready(address):
                if demo:
                    start_demo(dispatcher)
                addresses.put(address)

            server = Server(dispatcher, ready, Endpoint(token=token))
            work = server.open_and_serve(listen("127.0.0.1", 0))
            thread = threading.Thread(target=asyncio.run, args=(work,))
            thread.start()

            def stop():
                server.should_exit = True
                thread.join()

            stack.callback(stop)
            address = addresses.get(timeout=120)
            client = httpx.Client(base_url=address, trust_env=False, timeout=60)
            api = api_over(stack.enter_context(client))
            api.stop = stop
            size = {"width": 1024, "height": 768}
            context = browser.new_context(base_url=address, viewport=size, timezone_id="UTC")
            page = stack.enter_context(context).new_page()
            page.on("pageerror", faults.append)
            page.on("request", lambda x: x.url.startswith(address) or faults.append(x.url))
            return api, page

        faults = []
        yield start
    assert not faults


def fits(page):
    return page.evaluate(
        "document.documentElement.scrollHeight <= innerHeight"
        " && document.documentElement.scrollWidth <= innerWidth"
    )


def test_the_cab_page(site, expect):
    api, page = site()
    run = api.start(name=HOSTILE)
    page.goto(f"/cab/{run}")
    expect(page.locator("#next")).to_have_text("Waiting for the first position")
    expect(page.locator("#name")).to_have_text(HOSTILE)
    expect(page.locator("footer")).to_contain_text("Advisory only")
    expect(page.locator("#notices")).to_have_text("Invented.")

    api.drive(run, [0], late_s=-20)
    expect(page.locator("#next")).to_contain_text("Leave at 08:00:00")
    expect(page.locator("#energy")).to_contain_text("kWh planned")
    page.click("#night")
    expect(page.locator("body")).to_have_css("background-color", "rgb(10, 15, 21)")

    advice = api.drive(run, [499, 500])["advice"]
    expect(page.locator("#instruction")).to_have_text(f"Hold {advice['advised_speed_kmh']:g}")
    expect(page.locator("#actual")).to_have_text(f"{advice['speed_kmh']:.0f}")
    expect(page.locator("#permitted")).to_have_text("300")
    expect(page.locator("#next")).to_have_text(re.compile(r"In [\d.]+ k?m: \w+"))
    expect(page.locator("#due")).to_have_text("08:20:45")
    expect(page.locator("#punctuality")).to_have_text(re.compile(r"\d s early"))
    expect(page.locator("button:visible, a:visible, #energy:visible")).to_have_count(0)

    ahead = {"start_km": round(advice["km"]) + 8, "end_km": round(advice["km"]) + 10}
    api.call("POST", "/restrictions", ahead | {"speed_kmh": 160}, 201)
    expect(page.locator("#reason")).to_contain_text("New advice: Restriction of 160 km/h")
    expect(page.locator("#lane-limits")).to_contain_text("160")
    for width, height in ((1024, 768), (768, 1024), (1280, 800), (960, 600)):
        page.set_viewport_size({"width": width, "height": height})
        assert fits(page)

    api.clock.elapsed_s += 11
    expect(page.locator("#instruction")).to_have_text("No advice")
    expect(page.locator("#advised")).to_have_text("–")
    expect(page.locator(".lane > div")).to_have_count(0)

    api.drive(run, [512])
    expect(page.locator("#permitted")).to_have_text("300")
    api.stop()
    expect(page.locator("#next")).to_have_text("No connection to the server")
    expect(page.locator("#instruction")).to_have_text("No advice")


def test_the_control_page_and_a_tablets_own_position(site, expect):
    api, page = site(token="a-token-for-this-test")
    api.client.headers["Authorization"] = "Bearer a-token-for-this-test"
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto("/")
    page.fill("#token", "a-token-for-this-test")
    page.click("text=Sign in")
    page.select_option("[name=service]", "")
    page.fill("[name=departure]", "2027-01-15T08:00")
    page.fill("[name=arrival]", "2027-01-15T08:00")
    page.fill("[name=title]", HOSTILE)
    page.click("text=Start run")
    expect(page.locator("#start .fault")).to_contain_text("must come after")
    page.fill("[name=arrival]", "2027-01-15T08:20:45")
    page.click("text=Start run")
    expect(page.locator("#runs a")).to_have_text(HOSTILE)
    run = api.call("GET", "/runs")[0]["id"]
    api.drive(run, [400], late_s=75)
    for field, value in (("start", "40"), ("end", "42.5"), ("speed", "160")):
        page.fill(f"#announce [name={field}]", value)
    page.click("#announce button")
    expect(page.locator("#restrictions")).to_contain_text("160 km/h from km 40 to 42.5")
    expect(page.locator("#runs")).to_contain_text("1 min 15 s late")
    page.click("text=Lift")
    expect(page.locator("#restrictions tr")).to_have_count(0)
    page.click("#runs button")
    expect(page.locator("#no-runs")).to_be_visible()

    # The browser's own simulated position has no speed, so the receiver is stood in for.
    page.add_init_script(
        """navigator.geolocation.watchPosition = () => 1;
        navigator.geolocation.getCurrentPosition = (found) => found({timestamp: Date.now(),
          coords: {latitude: 40.2, longitude: 0, speed: 50, accuracy: 8}});"""
    )
    page.goto(f"/cab/{api.start()}")
    page.click("#gps")
    expect(page.locator("#km")).to_have_text("km 20.0")
    expect(page.locator("#actual")).to_have_text("180")


def test_the_demonstration_shows_moving_trains(site, expect):
    _, page = site(demo=True, clock=time.time)
    page.goto("/")
    page.click("text=two minutes late")
    expect(page.locator("#action")).to_have_text("Flat out")
    expect(page.locator("#notices")).to_contain_text("simulated")
