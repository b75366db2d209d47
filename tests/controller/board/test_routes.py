"""The board's HTTP side, on a controller in this process."""

import asyncio
import contextlib
import json
import ssl

import aiohttp
import pytest
from aiohttp.test_utils import make_mocked_request

from breathwatch._settings import check_settings
from breathwatch.connection import Address
from breathwatch.v1 import node_pb2
from controller.app import Controller
from controller.board import stream
from controller.board.settings import BoardSettings
from controller.board.users import editing_users
from controller.settings import ControllerSettings
from tests.e2e.board_rig import PASSWORD, write_users
from tests.e2e.rig import ScriptedNode

PAUSE = {"room": "a", "note": "feed", "duration_s": 60}
READS = ("session", "events?room=a", "rates?room=a&span=1h", "stream")


class BreathingNode(ScriptedNode):
    def __init__(self):
        super().__init__()
        self.waveform_calls = []

    def WatchWaveform(self, request, context):
        self.waveform_calls.append(context)
        while context.is_active() and not self._stop.wait(0.05):
            yield node_pb2.WatchWaveformResponse(waveform={"samples": [0.5, float("nan")]})


@contextlib.asynccontextmanager
async def serving(folder, users=True, **board):
    if users:
        write_users(folder)
        board["users_file"] = folder / "users.toml"
    with BreathingNode() as node:
        values = {"listen": "127.0.0.1:0", "http": "127.0.0.1:0", "data_dir": folder}
        values |= {"board": board, "rooms": [{"name": "a", "node": node.address}]}
        settings = check_settings({**values, "profile": "cell"}, ControllerSettings)
        async with Controller(settings) as controller:
            origin, jar = f"http://{controller.http_address}", aiohttp.CookieJar(unsafe=True)
            async with aiohttp.ClientSession(
                f"{origin}/board/", headers={"Origin": origin}, cookie_jar=jar
            ) as http:
                yield controller, http, node


async def status(call):
    async with call as response:
        return response.status


def sign_in(http, name="Officer", password=PASSWORD):
    return http.post("sign-in", json={"name": name, "password": password})


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)


async def test_nothing_is_read_or_done_without_signing_in(tmp_path):
    async with serving(tmp_path) as (controller, http, _):
        assert [await status(http.get(path)) for path in READS] == [401] * 4
        assert await status(http.post("actions/pause", json=PAUSE)) == 401
        async with sign_in(http) as response:
            [cookie] = response.cookies.values()
        assert cookie["httponly"] and cookie["samesite"] == "Strict"
        assert cookie.value not in (tmp_path / "board-sessions.json").read_text()
        assert await status(http.post("actions/pause", json={**PAUSE, "operator": "X"})) == 200
        assert controller.ward.room("a").pause.operator == "Officer"
        await status(http.post("sign-out", json={}))
        assert await status(http.get("session", cookies={cookie.key: cookie.value})) == 401


async def test_without_users_only_this_machine_is_served(tmp_path):
    async with serving(tmp_path, users=False) as (controller, http, _):
        assert await status(http.get("session")) == 200
        assert await status(http.get("session", headers={"X-Forwarded-For": "192.0.2.1"})) == 403
        with pytest.raises(aiohttp.web.HTTPForbidden):
            controller.board._gate.person(
                make_mocked_request("GET", "/", sslcontext=ssl.create_default_context())
            )
        # As if it listened to the network, which a test must not.
        controller.board._gate._address = Address("0.0.0.0", 8080)
        assert [await status(http.get(path)) for path in READS] == [403] * 4
        assert await status(http.post("actions/pause", json=PAUSE)) == 403


async def test_a_users_file_that_cannot_be_read_locks_the_board(tmp_path):
    async with serving(tmp_path, users=False, users_file=tmp_path / "absent") as (_, http, _):
        assert await status(http.get("session")) == 403


async def test_users_change_while_running_and_a_broken_file_changes_nothing(tmp_path):
    async with serving(tmp_path) as (controller, http, _):
        await status(sign_in(http))
        with editing_users(tmp_path / "users.toml") as users:
            users["officer"] = users["officer"].model_copy(update={"role": "viewer"})
        await controller.board._gate.follow_users_file()
        assert await status(http.post("actions/pause", json=PAUSE)) == 403
        (tmp_path / "users.toml").write_text("[[users")
        await controller.board._gate.follow_users_file()
        assert await status(http.get("session")) == 200
        controller.board.configure(BoardSettings(users_file=tmp_path / "other.toml"))
        assert await status(http.get("session")) == 403


async def test_other_sites_and_foreign_hosts_are_refused(tmp_path):
    async with serving(tmp_path, hosts=["Board.Example"]) as (controller, http, _):
        await status(sign_in(http))
        for origin in ("http://other.example", "null", "", "http://127.0.0.1:1"):
            headers = {"Origin": origin}
            assert await status(http.post("actions/pause", json=PAUSE, headers=headers)) == 403
            assert await status(http.post("sign-in", json={}, headers=headers)) == 403
            assert await status(http.get("stream", headers=headers)) == 403
        assert await status(http.post("actions/pause", data=json.dumps(PAUSE))) == 415
        assert not controller.ward.room("a").HasField("pause")
        hosts = {"board.example:1": 200, "[::1]:1": 200, "localhost.other.example": 421, "a:b": 400}
        for host, expected in hosts.items():
            assert await status(http.get("static/main.js", headers={"Host": host})) == expected
        async with http.get("static/index.html") as response:
            policy = response.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


async def test_attempts_are_limited(tmp_path):
    async with serving(tmp_path) as (_, http, _):
        wrong = await asyncio.gather(*(status(sign_in(http, password="no")) for _ in range(7)))
        assert sorted(wrong) == [401] * 5 + [429] * 2
        assert await status(sign_in(http)) == 429
        assert await status(sign_in(http, "Visitor")) == 200


async def test_bad_requests_get_a_reason(tmp_path):
    async with serving(tmp_path, users=False) as (_, http, _):
        for action, body, expected, words in (
            ("pause", {**PAUSE, "duration_s": 3601}, 400, "60 minutes"),
            ("pause", {**PAUSE, "duration_s": float("nan")}, 400, "60 minutes"),
            ("pause", {**PAUSE, "note": " "}, 400, "reason is required"),
            ("pause", {**PAUSE, "note": "\ud800"}, 400, "JSON"),
            ("pause", {**PAUSE, "note": "x" * 70_000}, 413, "size"),
            ("pause", {**PAUSE, "room": 7}, 400, "room"),
            ("pause", [], 400, "object"),
            ("resume", PAUSE, 409, "not paused"),
            ("acknowledge", {"alarm_id": "gone"}, 404, "no open alarm"),
            ("mute", {}, 404, "no such action"),
        ):
            async with http.post(f"actions/{action}", json=body) as response:
                assert (response.status, words in await response.text()) == (expected, True), body
        assert await status(http.get("rates?room=a&span=1y")) == 400
        assert await status(http.get("events?room=b")) == 404
        assert await status(http.get("static/..%2Fserver.py")) == 404


async def test_the_rate_history_comes_from_storage(tmp_path):
    async with serving(tmp_path, users=False) as (controller, http, node):
        await until(lambda: controller.ward.room("a").node_up)
        now_s, reading = controller.ward.clock().unix_s, node.made[0][1]
        for ago_s in range(1800, 2400):
            controller.history.add("a", reading, now_s - ago_s)
            controller.history.add("b", reading, now_s - ago_s + 900)
        await controller.history.flush()
        async with http.get("rates?room=a&span=1h") as response:
            rates = (await response.json())["rates_bpm"]
        assert set(rates[61:85]) == {14} and set(rates[:55] + rates[92:170]) == {None}


async def test_the_waveform_is_fetched_once_and_only_while_someone_looks(tmp_path):
    async with serving(tmp_path, users=False) as (_, http, node):
        sockets = [await http.ws_connect("stream") for _ in range(2)]
        assert (await sockets[0].receive_json())["type"] == "ward"
        assert not node.waveform_calls
        for socket in sockets:
            await socket.send_json({"sent": 1, "room": "a"})
            while not (pieces := (await socket.receive_json()).get("waveform")):
                pass
            assert pieces[0]["samples"] == [0.5, None]
        [call] = node.waveform_calls
        for socket in sockets:
            await socket.send_json({"sent": 2, "room": ""})
        await until(lambda: not call.is_active())


async def test_streams_are_capped_and_one_that_is_not_read_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "MAX_PAGES", 2)
    async with serving(tmp_path, users=False) as (controller, http, _):
        pages = controller.board.pusher.pages
        unread = await http.ws_connect("stream")
        [unread_page] = pages
        reading = await http.ws_connect("stream")
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await http.ws_connect("stream")
        for _ in range(500):
            unread_page.offer("x" * 200_000)
            await asyncio.sleep(0)
        assert unread_page.dropped.is_set()
        await until(lambda: unread_page not in pages)
        assert await status(http.post("actions/pause", json=PAUSE)) == 200
        while "feed" not in await reading.receive_str():
            pass
        await reading.send_str("not JSON")
        await until(lambda: not pages)
        del unread
