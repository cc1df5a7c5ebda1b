"""The API with credentials, over real TLS on loopback."""

import asyncio
import json
import logging
import re
import socket
import ssl
import time
from contextlib import AsyncExitStack, suppress

import httpx
import pytest
from starlette.routing import WebSocketRoute
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

import cardioloop
from cardioloop import probe
from cardioloop.access import certificate
from cardioloop.access.credentials import create_credentials
from cardioloop.access.tokens import add_token, revoke_token
from cardioloop.bus.commands import OPERATOR
from cardioloop.client import NotAllowed, Unavailable
from cardioloop.client.samples import recent_samples
from cardioloop.errors import UserError
from cardioloop_api import limits, logins, service
from cardioloop_api.server import listen

RIG = "/api/v1/rigs/rig"
PUBLIC = {("GET", path) for path in ("/", "/static/{name:path}", "/healthz", "/readyz")}
PUBLIC |= {(method, "/api/v1/login") for method in ("GET", "POST", "DELETE")}
FILLED = {"rig": "rig", "name": "kept.csv", "form": "edf", "file": "report.html"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Secured:
    """A second API on the bench's bus."""

    def __init__(self, bench, folder):
        self.bench, self.folder = bench, folder
        self.operator = create_credentials(folder, ["rig-pc.lab"])
        self.viewer = add_token(folder, "vera", "viewer")
        self.trust = ssl.create_default_context(cafile=folder / "tls.crt")
        self.port = 0

    async def start(self):
        self.listener = listen("127.0.0.1", self.port)
        self.port = self.listener.getsockname()[1]
        self.url = f"https://127.0.0.1:{self.port}"
        self._serving = asyncio.create_task(service.serve([(self.bench.rig, self.bench.bus.address)], self.listener))
        self.http = httpx.AsyncClient(base_url=self.url, verify=self.trust, trust_env=False, timeout=20)
        async with asyncio.timeout(20):
            while not (await self.http.get("/readyz")).is_success:
                await asyncio.sleep(0.01)

    async def stop(self):
        await self.http.aclose()
        self._serving.cancel()
        with suppress(asyncio.CancelledError):
            await self._serving

    def socket(self, path=f"{RIG}/stream", headers=None):
        return connect(f"wss://127.0.0.1:{self.port}{path}", ssl=self.trust, additional_headers=headers, proxy=None)

    async def status(self, method, path, headers):
        if method != "WS":
            return (await self.http.request(method, path, headers=headers, json={"text": "x"})).status_code
        try:
            async with self.socket(path, headers):
                return 101
        except InvalidStatus as refusal:
            return refusal.response.status_code

    async def log_in(self, token):
        answer = (await self.http.post("/api/v1/login", json={"token": token})).raise_for_status()
        self.http.cookies.clear()
        return {"Cookie": answer.headers["set-cookie"].split(";")[0]}


@pytest.fixture
async def api(bench, tmp_path, monkeypatch):
    def keep_app(*arguments):
        secured.app = make_app(*arguments)
        return secured.app

    secured, make_app = Secured(bench, tmp_path / "credentials"), service.make_app
    monkeypatch.setattr(service, "make_app", keep_app)
    monkeypatch.setenv("CARDIOLOOP_CREDENTIALS", str(secured.folder))
    monkeypatch.setenv("CARDIOLOOP_SECURE", "1")
    await secured.start()
    yield secured
    await secured.stop()


def every_route(routes, prefix=""):
    """A kind of route that is not known here fails the test."""
    for route in routes:
        if included := getattr(route, "original_router", None):
            yield from every_route(included.routes, prefix + route.include_context.prefix)
        else:
            methods = ["WS"] if isinstance(route, WebSocketRoute) else route.methods
            yield from ((method, prefix + route.path) for method in methods)


async def closing_code(websocket):
    with pytest.raises(ConnectionClosed) as closed:
        async with asyncio.timeout(20):
            while True:
                await websocket.recv()
    return closed.value.rcvd.code


async def test_no_route_is_left_open(api, bench, monkeypatch, caplog):
    monkeypatch.setattr(limits, "WRONG_TOKENS", 10_000)
    await bench.begin()
    (folder := bench.rig.recordings).mkdir(exist_ok=True)
    (folder / "kept.csv").write_text("time_s,ECG\n0,1\n0.001,2\n")
    commands, sender = [], api.app.state.watches["rig"].node.commands
    request = sender.request
    monkeypatch.setattr(sender, "request", lambda *given, **more: commands.append(given[:2]) or request(*given, **more))
    revoked = add_token(api.folder, "gone", "operator")
    revoked_login = await api.log_in(revoked)
    revoke_token(api.folder, "gone")
    callers = [
        ({}, 401),
        (bearer("operator_" + "0" * 48), 401),
        (bearer(revoked), 401),
        (revoked_login, 401),
        (bearer(api.operator) | {"Origin": "https://page.example"}, 403),
        (await api.log_in(api.operator) | {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "image"}, 403),
    ]
    routes = set(every_route(api.app.routes))
    described = {(m.upper(), path) for path, methods in api.app.openapi()["paths"].items() for m in methods}
    assert described | {("WS", "/api/v1/rigs/{rig}/stimulator/stop")} <= {
        (m, p.replace(":path", "")) for m, p in routes
    }
    assert routes > PUBLIC
    for method, template in sorted(routes):
        path = re.sub(r"{(\w+)[^}]*}", lambda field: FILLED.get(field[1], "x"), template)
        looks = method in ("GET", "HEAD") or template == "/api/v1/rigs/{rig}/stream"
        for headers, refusal in callers + [(bearer(api.viewer), 403)] * (not looks):
            if (method, template) not in PUBLIC or "Origin" in headers:
                assert await api.status(method, path, headers) == refusal, (method, path, headers)
        # With no recording of that name, a viewer's reading starts no worker.
        if looks:
            status = await api.status(method, path.replace("kept", "absent"), bearer(api.viewer))
            assert status in (101, 200, 404, 422), path
    for export in ("download?format=edf", "download%0A?format=original&format=edf"):
        assert await api.status("GET", f"{RIG}/recordings/kept.csv/{export}", bearer(api.viewer)) == 403
    assert [command for command in commands if command[1] not in ("clock", "resend")] == []
    assert await bench.events(0, kind="comment") == []
    assert [path.name for path in folder.rglob("*")] == ["kept.csv"]
    assert [record for record in caplog.records if record.levelno >= logging.ERROR] == []
    bench.obey("stimulate", "arm", {"state": "armed"})
    assert await api.status("POST", f"{RIG}/stimulator/arm", bearer(api.operator)) == 200
    assert ("stimulate", "arm") in commands


async def test_a_command_carries_the_name_of_its_token(api, bench):
    names = []
    bench.nodes["stimulate"].commands.offer("stop", lambda _: names.append(OPERATOR.get()) or {"state": "disarmed"})
    await api.status("POST", f"{RIG}/stimulator/stop", bearer(api.operator))
    async with api.socket(f"{RIG}/stimulator/stop", await api.log_in(add_token(api.folder, "otto", "operator"))) as way:
        await way.recv()
    await bench.http.post("stimulator/stop")
    assert list(dict.fromkeys(names)) == ["operator", "otto", None]


@pytest.mark.parametrize(
    ("stimulator", "status"),
    [
        ({"state": "disarmed"}, 200),
        ({"state": "pacing", "operator": "operator"}, 200),
        ({"state": "pacing", "operator": "otto"}, 409),
        ({"state": "armed", "operator": None}, 409),
    ],
)
async def test_only_whoever_armed_the_stimulator_moves_its_electrode(api, bench, stimulator, status):
    moved = bench.obey("analyze", "adjust", {"state": "running"})
    bench.obey("stimulate", "arm", stimulator)
    bench.nodes["stimulate"].announce = lambda: None
    operator = bearer(api.operator)
    (await api.http.post(f"{RIG}/stimulator/arm", headers=operator)).raise_for_status()
    answer = await api.http.patch(f"{RIG}/his", json={"pacing_channel": 3}, headers=operator)
    assert (answer.status_code, len(moved)) == (status, status == 200)


async def test_the_health_probe_accepts_a_certificate_that_does_not_name_localhost(api, monkeypatch):
    monkeypatch.setattr(certificate, "_own_names", lambda: ["rig-pc.lab"])
    await api.stop()
    certificate.create_certificate(api.folder, [])
    api.trust = ssl.create_default_context(cafile=api.folder / "tls.crt")
    api.trust.check_hostname = False
    await api.start()
    assert await asyncio.to_thread(probe.probe_url, f"https://localhost:{api.port}/healthz") == probe.FIT


@pytest.mark.parametrize("wish", ["close", "keep-alive"])
async def test_a_client_that_never_says_goodbye_does_not_spoil_the_shutdown(api, wish):
    def ask():
        silent = api.trust.wrap_socket(socket.create_connection(("127.0.0.1", api.port)), server_hostname="localhost")
        silent.sendall(f"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: {wish}\r\n\r\n".encode())
        return silent, silent.recv(4096)

    silent, answer = await asyncio.to_thread(ask)
    with silent:
        await api.stop()
    assert (b" 200 " in answer, api._serving.cancelled()) == (True, True)


async def test_endless_headers_and_a_huge_message_are_cut_off(api):
    reader, writer = await asyncio.open_connection("127.0.0.1", api.port, ssl=api.trust)
    writer.write(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nX: " + b"x" * 17_000)
    assert b" 400 " in await reader.readline()
    writer.transport.abort()
    async with api.socket(headers=bearer(api.viewer)) as stream:
        await stream.send(b" " * (2**16 + 1))
        assert await closing_code(stream) == 1009


async def test_revoking_or_logging_out_closes_streams_and_a_viewer_does_not_count_as_watching(api):
    login, feed = await api.log_in(api.operator), api.app.state.watches["rig"].feed
    async with api.socket(headers=bearer(api.viewer)) as viewer:
        await viewer.recv()
        assert not feed.watched
        async with api.socket(headers=login) as operator:
            await operator.recv()
            assert feed.watched
            revoke_token(api.folder, "vera")
            await api.http.delete("/api/v1/login", headers=login)
            assert [await closing_code(viewer), await closing_code(operator)] == [4401, 4401]
    assert await api.status("GET", RIG, login) == 401


async def test_a_login_outlives_a_restart_but_not_its_token_or_half_a_day_unused(api, monkeypatch):
    answer = await api.http.post("/api/v1/login", json={"token": api.viewer})
    assert {"HttpOnly", "Secure", "SameSite=Strict"} <= set(answer.headers["set-cookie"].split("; "))
    assert api.viewer not in answer.headers["set-cookie"]
    login = await api.log_in(api.viewer)
    await api.stop()
    await api.start()
    assert (await api.http.get("/api/v1/login", headers=login)).json()["role"] == "viewer"
    assert await api.status("GET", RIG, {"Cookie": login["Cookie"].replace("vera", "operator")}) == 401

    class Later:
        hours, monotonic = 11, time.monotonic
        time = staticmethod(lambda: time.time() + Later.hours * 3600)

    monkeypatch.setattr(logins, "time", Later)
    renewed = {"Cookie": (await api.http.get(RIG, headers=login)).headers["set-cookie"].split(";")[0]}
    api.http.cookies.clear()
    Later.hours = 13
    assert "expired" in (await api.http.get(RIG, headers=login)).text
    assert await api.status("GET", "/api/v1/notices", renewed) == 200
    revoke_token(api.folder, "vera")
    add_token(api.folder, "vera", "operator")
    assert "revoked" in (await api.http.get("/api/v1/login", headers=renewed)).json()["reason"]


async def test_only_the_names_of_the_certificate_are_answered(api):
    for host, status in (("rig-pc.lab:8000", 200), ("localhost", 200), ("page.example", 403), ("[", 403)):
        assert await api.status("GET", RIG, bearer(api.operator) | {"Host": host}) == status
    assert await api.status("GET", RIG, bearer(api.operator) | {"Origin": api.url.replace("https", "http")}) == 403


async def test_guesses_are_limited_and_lock_no_operator_out(api):
    guesses = [
        "",
        "_",
        "../tls_x",
        "vera_",
        api.viewer[:-1],
        api.viewer.upper(),
        "a" * 900,
        "\0_",
        "é_\ud800",
        "x",
        "y",
    ]
    headers = {"Content-Type": "application/json"}
    bodies = [json.dumps({"token": guess}) for guess in [*guesses, "z"]]
    statuses = [(await api.http.post("/api/v1/login", content=body, headers=headers)).status_code for body in bodies]
    assert [status for status in statuses if status != 422][:11] == [401] * 10 + [429]
    assert await api.status("GET", RIG, bearer(api.operator)) == 200


async def test_a_body_that_is_too_large_or_too_slow_does_nothing(api, bench, monkeypatch):
    async def pieces(count):
        for _ in range(count):
            yield b" " * 65536

    armed, arm = bench.obey("stimulate", "arm", {"state": "armed"}), f"{RIG}/stimulator/arm"
    for body in (b" " * (2**20 + 1), pieces(17)):
        assert (await api.http.post(arm, content=body, headers=bearer(api.operator))).status_code == 413
    assert (await api.http.post("/api/v1/login", content=b" " * 4097)).status_code == 413
    upload = await api.http.put(f"{RIG}/recordings/large.csv", content=pieces(17), headers=bearer(api.operator))
    assert upload.status_code == 201
    monkeypatch.setattr(limits, "BODY_S", 0.05)
    for line in (f"POST {arm}", f"PUT {RIG}/recordings/slow.csv"):
        reader, writer = await asyncio.open_connection("127.0.0.1", api.port, ssl=api.trust)
        head = f"{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {api.operator}\r\nContent-Length: 9"
        writer.write(f"{head}\r\n\r\n1".encode())
        assert b" 408 " in await reader.readline()
        writer.transport.abort()
    assert armed == []
    assert not (bench.rig.recordings / "slow.csv").exists()


async def test_slow_headers_are_cut_off_and_a_stream_is_not(api, monkeypatch):
    async with api.socket(headers=bearer(api.viewer)) as stream:
        await stream.recv()
        monkeypatch.setattr(limits, "HEADERS_S", 0.0)
        reader, writer = await asyncio.open_connection("127.0.0.1", api.port)
        async with asyncio.timeout(20):
            assert await reader.read() == b""
        writer.close()
        await (await stream.ping())


@pytest.mark.parametrize("flooder", ["127.0.0.1", "127.0.0.2"])
async def test_a_flood_of_connections_leaves_stop_in_reach(api, bench, monkeypatch, flooder):
    try:
        socket.create_server((flooder, 0)).close()
    except OSError:
        pytest.skip("This system has one loopback address.")
    for name, value in (("CONNECTIONS", 8), ("CONNECTIONS_EACH", 8), ("STREAMS_EACH", 2), ("HEADERS_S", 100)):
        monkeypatch.setattr(limits, name, value)
    stopped = bench.obey("stimulate", "stop", {"state": "disarmed"})
    async with AsyncExitStack() as stack:
        streams = [await stack.enter_async_context(api.socket(headers=bearer(api.viewer))) for _ in range(2)]
        assert await api.status("WS", f"{RIG}/stream", bearer(api.viewer)) == 429
        flood = [await asyncio.open_connection("127.0.0.1", api.port, local_addr=(flooder, 0)) for _ in range(40)]
        for _, writer in flood:
            stack.callback(writer.close)
        async with asyncio.timeout(20):
            assert [await reader.read() for reader, _ in flood[:32]] == [b""] * 32
        async with api.socket(f"{RIG}/stimulator/stop", bearer(api.operator)) as way:
            assert json.loads(await way.recv())["state"] == "disarmed"
        for stream in streams:
            await (await stream.ping())
    assert stopped


async def test_the_python_client_says_what_is_wrong_with_its_credentials(api, bench, tmp_path, monkeypatch):
    def use():
        monkeypatch.setenv("CARDIOLOOP_CREDENTIALS", str(other := tmp_path / "other"))
        create_credentials(other)
        certificate = api.folder / "tls.crt"
        for url, given, kind, words in [
            (api.url, {"token": api.operator}, UserError, "CARDIOLOOP_CERTIFICATE"),
            (api.url, {"certificate": other / "login.key"}, UserError, "cannot be read as a certificate"),
            (api.url, {"certificate": certificate}, NotAllowed, "CARDIOLOOP_TOKEN"),
            (api.url, {"certificate": certificate, "token": "x"}, NotAllowed, "wrong"),
            (api.url, {"certificate": certificate, "token": api.viewer}, NotAllowed, "viewer"),
            (api.url.replace("https", "http"), {}, Unavailable, "https://"),
            (bench.url.replace("http", "https"), {"certificate": certificate}, UserError, "http://"),
        ]:
            with pytest.raises(kind, match=words), cardioloop.connect(url, **given) as client:
                client.request("POST", "/rigs/rig/stimulator/arm")
        with pytest.raises(UserError, match="could read the token"):
            cardioloop.connect("http://rig-pc.invalid:8000", token=api.operator)  # Nothing is sent before first use.
        monkeypatch.setenv("CARDIOLOOP_CERTIFICATE", str(certificate))
        with pytest.raises(NotAllowed), cardioloop.connect(api.url) as client:
            recent_samples(client, "/rigs/rig/stream", 0.001, None)
        monkeypatch.setenv("CARDIOLOOP_TOKEN", api.viewer)
        with cardioloop.connect(api.url) as client:
            return recent_samples(client, "/rigs/rig/stream", 0.001, None).names

    await bench.begin()
    using = asyncio.ensure_future(asyncio.to_thread(use))
    while not using.done():
        bench.play()
        await asyncio.wait([using], timeout=0.05)
    assert using.result() == ("I", "II")
