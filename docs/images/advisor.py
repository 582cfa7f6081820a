"""Redraws replay.png, cab.png and control.png: `python docs/images/advisor.py`. Needs Chromium."""

import io
import shutil
import signal
import subprocess
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from hsr.formats import bundled
from hsr.formats.native.service import read_service
from regulation import Settings, plan_journey, read_scenario, replay_scenario
from reports.advisor.replay import replay_figure
from reports.common import style

SERVE = ["hsr", "serve", "--demo", "--port", "0", "--workers", "1"]


def save(name: str, png: bytes) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    picture.save(Path(__file__).with_name(name), optimize=True)


def draw_replay() -> None:
    path, settings = bundled.SCENARIOS["late-departure"], Settings(braking="service")
    scenario = read_scenario(path)
    journey = plan_journey(read_service(path.parent / scenario.service), settings)
    with style.styled():
        figure = replay_figure(replay_scenario(journey, scenario, settings))
        figure.suptitle(f"{scenario.name} (invented line)")
    save("replay.png", style.to_png(figure, 100))


def photograph_pages(address: str) -> None:
    expect.set_options(timeout=120_000)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto(address)
        expect(page.get_by_text("Keeping clear of Demo 3")).to_be_visible()
        page.wait_for_timeout(7000)  # until the paths are fetched again
        runs = page.locator("#runs").bounding_box()
        top = {"x": 0, "y": 0, "width": 1100, "height": runs["y"] + runs["height"] + 8}
        save("control.png", page.screenshot(full_page=True, clip=top))
        page.get_by_role("link", name="Demo 4").click()
        page.set_viewport_size({"width": 1024, "height": 680})
        expect(page.locator("#action")).to_have_text("Hold")
        save("cab.png", page.screenshot())


draw_replay()
with subprocess.Popen(SERVE, stdout=subprocess.PIPE, text=True) as server:
    try:
        photograph_pages(next(x for x in server.stdout.readline().split() if x.startswith("http")))
    finally:
        server.send_signal(signal.SIGINT)
