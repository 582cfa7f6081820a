import pytest

from hsr.model.errors import InputError
from hsr_app.web.guard import check_access

TOKEN = "a-token-for-this-test"
CONTROL = {"Authorization": f"Bearer {TOKEN}"}
RESTRICTION = {"start_km": 41, "end_km": 40, "speed_kmh": 220}


CALLERS = [
    ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 201),
    ({"Host": "[::1]:8000"}, 201),
    ({"Host": "other.example:8000"}, 403),
    ({"Host": "127.0.0.1.example"}, 403),
    ({"Origin": "http://other.example"}, 403),
    ({"Origin": "http://127.0.0.1:9000"}, 403),
    ({"Origin": "null"}, 403),
    ({"Sec-Fetch-Site": "cross-site"}, 403),
    ({"Content-Type": "text/plain"}, 415),
]


def test_other_pages_in_the_browser_are_kept_out(api):
    for speed_kmh, (headers, status) in enumerate(CALLERS, start=200):
        api.call(
            "POST", "/restrictions", RESTRICTION | {"speed_kmh": speed_kmh}, status, headers=headers
        )
    assert [each["speed_kmh"] for each in api.call("GET", "/restrictions")] == [200, 201]


def test_with_a_token_every_route_needs_it(open_api):
    with open_api(token=TOKEN) as api:
        bearer = {"Authorization": f"Bearer {TOKEN}", "Host": "depot.example"}
        routes = api.call("GET", "/openapi.json", headers=bearer)["paths"]
        for path, methods in routes.items():
            for method in methods:
                status = api.client.request(method, path, json={"token": "wrong"}).status_code
                assert status == (200 if path.endswith("/health") else 401)
        api.call("GET", "/runs", status=401, headers={"Authorization": "Bearer wrong"})
        api.call("POST", "/session", {"token": TOKEN}, 204)
        assert api.call("GET", "/runs") == []
        assert TOKEN not in str(api.client.cookies)


def test_only_loopback_goes_without_a_token():
    for host in ("127.0.0.1", "::1", "localhost"):
        check_access(host, None)
    for host in ("0.0.0.0", "::", "", "depot.example"):
        check_access(host, TOKEN)
        with pytest.raises(InputError, match="needs an access token"):
            check_access(host, None)
    for token in ("", "short", "ñ" * 20):
        with pytest.raises(InputError, match="at least 16"):
            check_access("127.0.0.1", token)


def test_the_command_refuses_before_it_listens(hsr_command, monkeypatch):
    monkeypatch.delenv("HSR_TOKEN", raising=False)
    monkeypatch.setattr("hsr_app.web.server.listen", lambda *_: pytest.fail("it tried to listen"))
    result = hsr_command("serve", "--host", "0.0.0.0")
    assert result.exit_code == 2 and "access token" in result.stderr


def test_a_cab_token_can_only_report_and_read_its_own_run(open_api):
    with open_api(token=TOKEN) as api:
        api.client.headers.update(CONTROL)
        own, other = api.start(), api.start()
        issued = api.call("POST", f"/runs/{own}/tokens", {"name": "tablet 7"}, 201)
        routes = api.call("GET", "/openapi.json")["paths"]
        api.client.headers["Authorization"] = f"Bearer {issued['token']}"
        allowed = set()
        for path, methods in routes.items():
            for method, run in ((method, run) for method in methods for run in (other, own)):
                if "{run_id}" in path and (run, path[-6:]) != (own, "stream"):
                    status = api.client.request(
                        method, path.format(run_id=run), json={}
                    ).status_code
                    if status != 403:
                        allowed.add((run, method, path.partition("}")[2]))
                elif "{run_id}" not in path and not path.endswith(("health", "session")):
                    assert api.client.request(method, path, json={}).status_code == 403
        reads = ("", "/advice", "/plan", "/track", "/orders", "/reports", "/log")
        assert allowed == {(own, "get", each) for each in reads} | {
            (own, "post", "/reports"),
            (own, "post", "/reports/queued"),
        }
        assert api.drive(own, [400])["outcome"] == "accepted"
        api.call("POST", "/session", {"token": issued["token"]}, 401)


def test_a_cab_token_outlasts_a_restart_but_not_its_revocation_or_its_run(open_api, tmp_path):
    database = tmp_path / "runs.sqlite"
    with open_api(database, token=TOKEN) as api:
        api.client.headers.update(CONTROL)
        run = api.start()
        kept, revoked = (api.call("POST", f"/runs/{run}/tokens", {"name": x}, 201) for x in "ab")
        api.call("DELETE", f"/tokens/{revoked['id']}", status=204)
    assert kept["token"].encode() not in database.read_bytes()
    with open_api(database, token=TOKEN) as api:
        api.call("POST", "/cab-session", {"token": revoked["token"]}, 401)
        api.call("POST", "/session", {"token": TOKEN}, 204)
        assert [each["name"] for each in api.call("GET", "/tokens")] == ["a"]
        typed = kept["token"].lower().replace("-", " ")
        assert api.call("POST", "/cab-session", {"token": typed}) == {"run": run}
        api.call("GET", f"/runs/{run}/advice")
        api.call("DELETE", f"/runs/{run}", status=403)
        api.call("DELETE", f"/runs/{run}", status=204, headers=CONTROL)
        api.call("GET", f"/runs/{run}/reports", status=401)


def test_without_an_access_token_a_cab_token_would_limit_nobody(api):
    assert (
        "HSR_TOKEN" in api.call("POST", f"/runs/{api.start()}/tokens", {"name": "a"}, 409)["detail"]
    )


def test_who_changed_what_is_recorded(open_api):
    with open_api(token=TOKEN) as api:
        api.client.headers.update(CONTROL | {"X-Operator": "Mu%C3%B1oz%0A"})
        run = api.start()
        token = api.call("POST", f"/runs/{run}/tokens", {"name": "tablet 7"}, 201)
        api.call("DELETE", f"/tokens/{token['id']}", status=204)
        for speed_kmh in (250, 250, 200):
            api.call("PATCH", f"/runs/{run}/orders", {"top_speed_kmh": speed_kmh})
        api.call("PATCH", f"/runs/{run}/orders", {"skipped": ["A"]}, 422)
        restriction = api.call("POST", "/restrictions", RESTRICTION, 201)
        api.call("DELETE", f"/restrictions/{restriction['id']}", status=204)
        api.clock.elapsed_s = 24 * 3600
        api.run(api.dispatcher.sweep)
        ended, *changes = api.call("GET", "/changes")
        assert (ended["access"], ended["action"], ended["subject"]) == ("server", "run_ended", run)
        assert {(x["access"], x["operator"]) for x in changes} == {("access_token", "Muñoz")}
        assert [each["text"] for each in reversed(changes)] == [
            "Started morning, A → B",
            "Handed out the token 'tablet 7' for morning",
            f"Revoked the token 'tablet 7' of run {run}",
            "morning: top speed 250 km/h",
            "morning: top speed 200 km/h; no longer top speed 250 km/h",
            "Announced 220 km/h from km 40 to 41",
            "Lifted 220 km/h from km 40 to 41",
        ]
        assert api.call("GET", "/changes?skip=1&limit=2") == changes[:2]
