import contextlib
import time
from dataclasses import replace

import pytest

from benchmarks.advisor_cases import journey_over
from hsr.model.line import GeometryPoint
from hsr.model.service import Service, Stop
from hsr_app.web.app import create_app
from hsr_app.web.dispatch.catalogue import Catalogue
from hsr_app.web.dispatch.designers import Designers
from hsr_app.web.dispatch.dispatcher import Dispatcher
from hsr_app.web.storage.store import Store
from regulation.settings import Settings


class Clock:
    """The server's time, which stands still until a test moves it."""

    START_S = 1_800_000_000.0

    def __init__(self):
        self.elapsed_s = 0.0

    def __call__(self):
        return self.START_S + self.elapsed_s


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture(scope="session")
def catalogue(hills, train):
    """The hills line laid along a meridian, at 100 km a degree."""
    line = replace(hills, geometry=(GeometryPoint(0, 40, 0), GeometryPoint(400, 44, 0)))
    service = Service("morning", (Stop("A", None, 36_000), Stop("B", 37_245)), notice="Invented.")
    stops = Stop("A", None, 36_000), Stop("B", 37_245, 37_365, 60), Stop("C", 39_900)
    return Catalogue(line, [train], [service, Service("through", stops)])


@pytest.fixture
def new_dispatcher(catalogue, clock, monkeypatch):
    # Nothing is gained by waiting for other trains' reports.
    monkeypatch.setattr("hsr_app.web.storage.database._GATHER_S", 0)
    # One process runs many dispatchers here, and its kernels stay warm.
    monkeypatch.setattr("hsr_app.web.dispatch.designers.warm_kernels", lambda: None)

    def make(path=None, catalogue=catalogue, clock=clock, **options):
        store = Store(path, catalogue.line)
        return Dispatcher(catalogue, store, Designers(0), Settings(), clock, **options)

    return make


class Api:
    """The API as a client of the test's own uses it."""

    def __init__(self, client, clock):
        self.client, self.clock = client, clock

    def call(self, method, path, body=None, status=200, **options):
        response = self.client.request(method, f"/api/v1{path}", json=body, **options)
        assert response.status_code == status, response.text
        return response.json() if response.content else None

    def start(self, **body):
        body = {"service": "morning", "departure": self.clock.START_S} | body
        return self.call("POST", "/runs", body, 201)["id"]

    def drive(self, run, seconds, late_s=0):
        """Report the planned run's states, and move the clock with them."""
        for each in seconds:
            self.clock.elapsed_s = each + late_s
            km, speed_kmh = journey_over("AB").legs[0].planned.state_at(each)
            receipt = self.call("POST", f"/runs/{run}/reports", {"km": km, "speed_kmh": speed_kmh})
        return receipt

    def run(self, work, *arguments):
        """On the server's loop."""
        return self.client.portal.call(work, *arguments)

    def settled_advice(self, run):
        deadline = time.monotonic() + 120
        while (advice := self.call("GET", f"/runs/{run}/advice"))["replanning"]:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return advice


@pytest.fixture
def api_over(clock):
    return lambda client: Api(client, clock)


@pytest.fixture
def open_api(new_dispatcher, api_over):
    """The application in this process, without a socket."""
    from fastapi.testclient import TestClient

    @contextlib.contextmanager
    def opened(*arguments, token=None, **options):
        dispatcher = new_dispatcher(*arguments, **options)
        with TestClient(create_app(dispatcher, token), base_url="http://127.0.0.1:8000") as client:
            try:
                client.portal.call(dispatcher.open)
                api = api_over(client)
                api.dispatcher = dispatcher
                yield api
            finally:
                client.portal.call(dispatcher.close)

    return opened


@pytest.fixture
def api(open_api):
    with open_api() as opened:
        yield opened
