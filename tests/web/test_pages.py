"""Both pages in headless Chromium, against a server of the test's own on loopback."""

import asyncio
import contextlib
import json
import queue
import re
import shutil
import threading
import time
from dataclasses import replace
from itertools import accumulate

import httpx
import numpy as np
import pytest

from benchmarks.advisor_cases import journey_over
from hsr.simulation.simulator import simulate
from hsr_app.web import demo
from hsr_app.web.dispatch.catalogue import Catalogue
from hsr_app.web.server import Endpoint, Server, listen
from tests.engine.renumbering import renumbered

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
TOKEN = "a-token-for-this-test"
SCREENS = ((1024, 768), (768, 1024), (960, 600), (390, 844), (360, 640), (844, 390))
# The browser's own simulated position has no speed, so the receiver is stood in for. It gives
# the row [km, km/h] of `ride` for each second, stamped by a clock that is 18 s out.
RECEIVER = """navigator.geolocation.watchPosition = () => 1;
navigator.geolocation.getCurrentPosition = (found) => {
  const second = Math.floor(Date.now() / 1000), row = JSON.parse(localStorage.ride)[second];
  if (row) found({timestamp: (second + 18) * 1000,
    coords: {latitude: 40 + row[0] / 100, longitude: 0, speed: row[1] / 3.6, accuracy: 8}});
  if (row) localStorage.fixes = Number(localStorage.fixes ?? 0) + 1;
};"""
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
def site(browser, new_dispatcher, api_over, tmp_path):
    """Starts a server and opens a tablet's page. No page may fail, or ask another address."""
    with contextlib.ExitStack() as stack:

        def serve(port=0, token=None, simulated=False, **options):
            dispatcher = new_dispatcher(tmp_path / "runs.sqlite", **options)
            addresses = queue.Queue()

            def ready(address):
                if simulated:
                    demo.start_demo(dispatcher)
                addresses.put(address)

            server = Server(dispatcher, ready, Endpoint(token=token))
            work = server.open_and_serve(listen("127.0.0.1", port))
            thread = threading.Thread(target=asyncio.run, args=(work,))
            thread.start()

            def stop():
                server.should_exit = True
                thread.join()

            stack.callback(stop)
            return addresses.get(timeout=120), stop

        def start(**options):
            address, stop = serve(**options)
            client = httpx.Client(base_url=address, trust_env=False, timeout=60, verify=False)
            api = api_over(stack.enter_context(client))
            api.stop, api.restart = stop, lambda: serve(client.base_url.port, **options)

            def new_page():
                size = {"width": 1024, "height": 768}
                context = browser.new_context(base_url=address, viewport=size, timezone_id="UTC")
                page = stack.enter_context(context).new_page()
                page.on("pageerror", faults.append)
                page.on("request", lambda x: x.url.startswith(address) or faults.append(x.url))
                return page

            api.new_page = new_page
            return api, new_page()

        faults = []
        yield start
    assert not faults


def hidden_parts(page, *ids):
    """Those that are not wholly on the screen and inside their panel, on each size of screen."""
    found = []
    for width, height in SCREENS:
        page.set_viewport_size({"width": width, "height": height})
        found += page.evaluate(
            """(ids) => ids.filter((id) => {
              const part = document.getElementById(id), own = part.getBoundingClientRect();
              const panel = (part.closest("section") ?? document.body).getBoundingClientRect();
              return !own.height || own.top < panel.top - 1 || own.bottom > panel.bottom + 1
                || own.right > Math.min(panel.right, innerWidth) + 1 || own.bottom > innerHeight;
            }).map((id) => `${id} on ${innerWidth} x ${innerHeight}`)""",
            list(ids),
        )
    return found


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
    expect(page.locator("#speeds > div").last).to_have_text("Line limit300")
    expect(page.locator("#next")).to_have_text(re.compile(r"In [\d.]+ k?m: \w+"))
    expect(page.locator("#due")).to_have_text("08:20:45")
    expect(page.locator("#punctuality")).to_have_text(re.compile(r"\d s early"))
    expect(page.locator("button:visible, a:visible, #energy:visible")).to_have_count(0)

    ahead = {"start_km": round(advice["km"]) + 8, "end_km": round(advice["km"]) + 8.2}
    api.call("POST", "/restrictions", ahead | {"speed_kmh": 160}, 201)
    expect(page.locator("#reason")).to_contain_text("New advice: Restriction of 160 km/h")
    api.call(
        "PATCH", f"/runs/{run}/orders", {"windows": [{"place": 50, "latest": api.clock() + 600}]}
    )
    expect(page.locator("#windows")).to_contain_text("Pass km 50.0 by 08:18:20, predicted 08:1")
    page.locator("#language").dispatch_event("click")
    expect(page.locator("#restriction")).to_have_text(
        re.compile(r"Limitación: 160 km/h a \d,\d km")
    )
    expect(page.locator("#reason")).to_contain_text(re.compile("Nueva consigna: (Limit|Nuevas)"))
    assert not hidden_parts(page, "target", "next", "restriction", "limit", "windows", "advisory")

    too_fast = {"start_km": advice["km"] - 1, "end_km": advice["km"] + 2, "speed_kmh": 80}
    api.call("POST", "/restrictions", too_fast, 201)
    api.drive(run, [501, 502])
    expect(page.locator("#warnings .urgent")).to_contain_text("Exceso de velocidad")
    expect(page.locator("#instruction")).to_have_text("Frenar a 80")
    expect(page.locator("#manner")).to_be_empty()
    api.call("DELETE", f"/runs/{run}", status=204)
    expect(page.locator("#next")).to_have_text("Este servicio no está en curso")
    expect(page.locator(".lane > div")).to_have_count(0)

    page.locator("#language").dispatch_event("click")
    slopes = [{"from_m": x, "to_m": x + 500, "gradient_permil": 10} for x in range(0, 15_000, 500)]
    neutral = [{"from_m": 900, "to_m": 1400}]
    ahead = {"length_m": 15_000, "limits": [], "restrictions": [], "slopes": slopes}
    advice |= {
        "ahead": ahead | {"neutral_sections": neutral},
        "sheet": {"coast_neutral_sections": True},
    }
    tuned = {"action": "brake", "braking": "electric", "friction_below_kmh": 60, "until_m": 500}
    for instruction, words in (
        ({"max_kmh": 240}, "Do not let it run above 240: use the electric brake"),
        (tuned | {"speed_kmh": 40}, "Electric brake down to 60, then the service brake"),
        (tuned | {"speed_kmh": 80}, "Use the electric brake"),
        (
            {"action": "brake", "until_m": 900},
            "Brake before the neutral section, and coast through it",
        ),
    ):
        given = advice | {"instruction": advice["instruction"] | instruction}
        assert page.evaluate(DRAWN, given) == [words, 5]


DRAWN = """async (advice) => {
  (await import("/static/cab/display.js")).draw(advice, []);
  const [manner, slopes] = ["manner", "lane-slopes"].map((id) => document.getElementById(id));
  return [manner.textContent, slopes.children.length];
}"""


class Ride:
    """A train that is 8% heavier than its file holds 3 km/h under the sheet. It has a tablet.

    The page's clock and the server's move together, and only when told.
    """

    def __init__(self, api, page, expect, dark):
        self.api, self.page, self.dark = api, page, dark
        self.run, leg = api.start(), journey_over("AB").legs[0]
        sheet = leg.sheet
        self.coast_km = sheet.commands[-1].until_km
        self.start_s = round(leg.planned.time_at(self.coast_km)) - 320
        train = leg.stretch.train
        heavier = replace(
            leg.stretch, train=replace(train, load_t=train.load_t + 0.08 * train.mass_t)
        )
        low = [replace(x, speed_kmh=max(x.speed_kmh - 3, 0)) for x in sheet.commands]
        rest = heavier.starting_at(*leg.planned.state_at(self.start_s))
        self.true = simulate(rest, replace(sheet, commands=tuple(low)))
        seconds = (each for each in range(330) if each not in dark)
        ride = {int(api.clock.START_S) + self.start_s + x: self.true.state_at(x) for x in seconds}
        api.clock.elapsed_s = self.start_s - 1
        page.clock.install(time=api.clock() - 10)
        page.clock.pause_at(api.clock())
        page.add_init_script(f"localStorage.ride = {json.dumps(json.dumps(ride))}; {RECEIVER}")
        page.goto(f"/cab/{self.run}")
        page.click("#gps")
        for second in range(3):
            self.go_to(second)
            self.wait_until_delivered()
        expect(page.locator("#action")).to_have_text("Hold")
        assert api.call("GET", f"/runs/{self.run}/advice")["sheet"] == sheet.to_dict()
        page.evaluate("navigator.serviceWorker.ready.then(() => true)")

    @property
    def second(self):
        return int(self.api.clock.elapsed_s - self.start_s)

    def go_to(self, second):
        step_s, self.api.clock.elapsed_s = second - self.second, self.start_s + second
        # Seconds without a fix need not each be drawn.
        clock = self.page.clock
        (clock.fast_forward if second in self.dark else clock.run_for)(1000 * step_s)

    def wait_until_delivered(self):
        fixes, deadline = int(self.page.evaluate("localStorage.fixes")), time.monotonic() + 60
        while len(reports := self.api.call("GET", f"/runs/{self.run}/reports")) < fixes:
            assert time.monotonic() < deadline
            self.page.wait_for_timeout(20)
        assert len({each["time"] for each in reports if each["outcome"] == "accepted"}) == fixes
        return fixes

    def coasting_point_error_m(self):
        """Between where the page says that the coast begins, and how far that really is."""
        shown = re.fullmatch(r"In ([\d.]+) (k?)m: Coast", self.page.text_content("#next"))
        true_m = 1000 * (self.coast_km - self.true.state_at(self.second)[0])
        return abs(float(shown[1]) * (1000 if shown[2] else 1) - true_m)


def test_five_minutes_without_a_position(site, expect):
    api, page = site()
    ride, deadline = Ride(api, page, expect, dark=range(3, 303)), time.monotonic() + 120
    ride.go_to(302)
    # The page's minutes went by faster than the server could answer, so it asks again.
    while "No server" in page.text_content("#warnings") and time.monotonic() < deadline:
        page.evaluate("document.onvisibilitychange()")
        page.wait_for_timeout(100)
    expect(page.locator("#warnings")).to_have_text(
        re.compile(r"Estimated position, ±\d+ m. No position for 5:00")
    )
    expect(page.locator("#actual")).to_have_text("–")
    expect(page.locator("#km")).to_contain_text("≈")
    expect(page.locator("#instruction")).to_have_text(re.compile(r"At most \d+"))
    page.locator("#language").dispatch_event("click")
    assert not hidden_parts(page, "action", "target", "next", "manner", "advisory")
    page.locator("#language").dispatch_event("click")
    assert ride.coasting_point_error_m() < 500
    ride.go_to(303)
    assert ride.wait_until_delivered() == 4
    expect(page.locator("#warnings")).to_be_empty()


@pytest.mark.parametrize("dark", [(), range(3, 303)], ids=["in the open", "in a tunnel"])
def test_five_minutes_without_the_server_and_a_reload(site, expect, dark):
    api, page = site()
    ride = Ride(api, page, expect, dark)
    api.stop()
    ride.go_to(150)
    page.reload()
    expect(page.locator("#name")).to_have_text("morning")
    ride.go_to(302)
    expect(page.locator("#warnings")).to_contain_text(
        "no word of restrictions or other trains since 08:0"
    )
    expect(page.locator("#warnings")).to_contain_text(
        "Estimated" if dark else "Reports waiting: 300"
    )
    expect(page.locator("#due")).to_have_text("08:20:45")
    assert ride.coasting_point_error_m() < (500 if dark else 60)
    api.restart()
    ride.go_to(303)
    assert ride.wait_until_delivered() == 304 - len(dark)
    ride.go_to(304)
    expect(page.locator("#warnings")).to_be_empty()


ONBOARD = """async ([plan, track, fixes, quiet_s, accuracy_m]) => {
  const { adviseOnboard } = await import("/static/cab/onboard.js");
  const { Whereabouts } = await import("/static/cab/whereabouts.js");
  const whereabouts = new Whereabouts(null);
  return fixes.map(([time_s, along_km, speed_kmh]) => {
    whereabouts.see({ time_s, along_km, speed_kmh }, accuracy_m, plan.legs);
    const { fix, inDoubt } = whereabouts;
    const said = adviseOnboard(plan, track, inDoubt ? null : fix, fix?.leg ?? 0, time_s + quiet_s);
    return [said.instruction?.action, said.permitted_speed_kmh, said.km].map((x) => x ?? null);
  });
}"""


def test_on_its_own_the_page_says_less_and_nothing_wrong(site, catalogue):
    line, post = renumbered(catalogue.line, 1)
    api, page = site(
        catalogue=Catalogue(line, catalogue.trains.values(), [catalogue.service("morning")])
    )
    run, planned = api.start(), journey_over("AB").legs[0].planned
    plan, track = (api.call("GET", f"/runs/{run}/{each}") for each in ("plan", "track"))
    page.goto("/cab")

    def shown(states, quiet_s=0, accuracy_m=5):
        fixes = [(api.clock.START_S + each, *state) for each, state in enumerate(states)]
        return page.evaluate(ONBOARD, [plan, track, fixes, quiet_s, accuracy_m])

    states = [planned.state_at(each) for each in range(1230)]
    true_kmh = planned.stretch.limit_kmh(1000 * np.array(states)[:, 0])
    actions, limits_kmh, posts = zip(*shown(states)[1:], strict=True)
    assert None not in actions and {"hold", "coast", "stop"} <= set(actions)
    assert (limits_kmh <= true_kmh[1:]).all() and np.mean(limits_kmh == true_kmh[1:]) > 0.98
    assert posts == pytest.approx([float(post(km)) for km, _ in states[1:]], abs=1e-6)
    # Unseen, the train may be anywhere from its last position to where the line's speed takes it.
    for (km, _), (_, limit_kmh, _) in zip(states, shown(states, 60), strict=True):
        reach_m = np.linspace(1000 * km, 1000 * km + 60 * true_kmh.max() / 3.6, 50)
        assert limit_kmh is None or limit_kmh <= planned.stretch.limit_kmh(reach_m).min()
    # A receiver that owns to an error of 90 m, and has it.
    for off_km in (-0.09, 0.09):
        poor = shown([(km + off_km, speed_kmh) for km, speed_kmh in states], accuracy_m=90)
        assert all(x is None or x <= y for (_, x, _), y in zip(poor, true_kmh, strict=True))

    def driven(km, speed_kmh, *phases):
        """Each phase is [s, m/s²]."""
        changes_kmh = np.concatenate([np.full(seconds, 3.6 * ms2) for seconds, ms2 in phases])
        _, *speeds_kmh = accumulate(changes_kmh, lambda x, y: max(x + y, 0), initial=speed_kmh)
        return np.column_stack((km + np.cumsum(speeds_kmh) / 3600, speeds_kmh)).tolist()

    signal = [
        x[0] for x in shown(driven(*states[400], (10, 0), (120, -0.5), (30, -0.2), (20, 0.3)))
    ]
    assert signal[9] == signal[-1] == "hold" and not {"hold", "flat_out"} & set(signal[20:160])
    assert shown(driven(0.3, 230, (5, 0)))[-1][:2] == ["brake", true_kmh[0]]
    assert shown(states[400:390:-1])[-1] == [None, None, None]
    jumped = shown([*states[400:410], *states[800:805]])
    assert jumped[9][0] == "hold" and jumped[-1] == [None, None, None]


def test_the_control_page_hands_a_cab_its_token_and_takes_it_back(site, expect):
    api, page = site(token=TOKEN)
    api.client.headers["Authorization"] = f"Bearer {TOKEN}"
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto("/")
    page.fill("#token", TOKEN)
    page.click("text=Sign in")
    # What is typed behind the open dialog is lost.
    expect(page.locator("dialog[open]")).to_have_count(0)
    page.fill("#operator", "Muñoz")
    page.select_option("[name=service]", "")
    page.fill("#start [name=departure]", "2027-01-15T08:00")
    page.fill("#start [name=arrival]", "2027-01-15T08:00")
    page.fill("[name=title]", HOSTILE)
    page.click("text=Start run")
    expect(page.locator("#start .fault")).to_contain_text("must come after")
    page.fill("#start [name=arrival]", "2027-01-15T08:20:45")
    page.click("text=Start run")
    expect(page.locator("#runs a")).to_have_text(HOSTILE)
    run = api.call("GET", "/runs")[0]["id"]
    api.drive(run, [399, 400], late_s=75)
    for field, value in (("start", "10"), ("end", "42,5"), ("speed", "160")):
        page.fill(f"#announce [name={field}]", value)
    page.click("#announce button")
    expect(page.locator("#restrictions")).to_contain_text("160 km/h from km 10 to 42.5")
    expect(page.locator("#runs")).to_contain_text("1 min 15 s late")
    expect(page.locator("#alerts .urgent")).to_contain_text("Overspeed")
    for kind in ("planned", "actual", "predicted"):
        expect(page.locator(f"#diagram .alerted .{kind}")).to_have_attribute(
            "points", re.compile(" ")
        )
    page.click("#restrictions button")
    expect(page.locator("#restrictions tr")).to_have_count(0)

    page.click("#runs >> text=Change")
    page.fill("#stop-rows [name=arrival] >> nth=1", "2027-01-15T08:25")
    page.fill("[name=power_share]", "75")
    page.click("text=Send to the train")
    expect(page.locator("#orders [role=status]")).to_have_text("Sent.")
    orders = api.call("GET", f"/runs/{run}/orders")
    assert orders["stop_times"] == [
        {"stop": "B", "arrival": "2027-01-15T08:25:00Z", "departure": None}
    ]
    assert orders["power_share"] == 0.75
    page.fill("[name=holder]", "tablet 7")
    page.click("text=Hand out a token")
    expect(page.locator("#tokens")).to_contain_text("tablet 7")
    cab = api.new_page()
    cab.goto(re.search(r"http\S+#\S+", page.text_content("#issue p"))[0])
    expect(cab.locator("#due")).to_have_text("08:25:00")
    assert "#" not in cab.url
    page.click("#tokens button")
    expect(cab.locator("#next")).to_have_text("This tablet has no access")

    page.click("text=Close")
    page.click("#runs >> text=End")
    expect(page.locator("#no-runs")).to_be_visible()
    page.click("summary >> text=Ended runs")
    expect(page.locator("#ended-runs a")).to_have_attribute("href", f"/api/v1/runs/{run}/log")
    page.click("text=Who changed what")
    expect(page.locator("#changes-rows tr").first).to_contain_text("Muñoz")


def test_the_demonstration_shows_one_train_catching_another(site, expect, monkeypatch):
    monkeypatch.setattr("hsr_app.web.dispatch.dispatcher._FORECAST_EVERY_S", 0.2)
    monkeypatch.setattr(demo, "_TRAINS", demo._TRAINS[2:4])
    _, page = site(simulated=True, clock=time.time)
    page.goto("/cab")
    page.fill("#number", "demo 4")
    page.click("#trains button")
    expect(page.locator("#reason")).to_contain_text("Keeping clear of Demo 3")
    expect(page.locator("#notices")).to_contain_text("simulated")
