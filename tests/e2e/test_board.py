"""The ward board in headless Chromium, against a real controller process."""

import contextlib
import csv
import re
import signal
import socket
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.controller.support import EMPTY, FROZEN
from tests.e2e.board_rig import PASSWORD, WITH_USERS, write_users
from tests.e2e.rig import APNEA, Rig, ScriptedNode, real_node
from tests.support import CONTROLLER, require_program, run, wait_for

MARKUP = "<img src=x onerror=alert(1)>"
# Notes the pitch of each pulse of sound.
SPY = """
window.pitches = [];
const set = AudioParam.prototype.setValueAtTime;
AudioParam.prototype.setValueAtTime = function (value, at) {
  pitches.push(value);
  return set.call(this, value, at);
};
"""
HIGH_HZ, MEDIUM_HZ, LOW_HZ, LOST_HZ = 880, 587, 440, 784

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    program = require_program("chromium")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextlib.contextmanager
def board(browser, rig, user=None, **options):
    """A page that must raise no error, open no alert and ask no other server."""
    faults, origin = [], f"http://{rig.http}/"
    with browser.new_context(reduced_motion="reduce", **options) as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.add_init_script(SPY)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog) or dialog.dismiss())
        page.on("request", lambda each: each.url.startswith(origin) or faults.append(each.url))
        page.on("console", lambda each: "Security Policy" in each.text and faults.append(each.text))
        page.goto(origin)
        if user:
            page.get_by_label("Name").fill(user)
            page.get_by_label("Password").fill(PASSWORD)
            page.keyboard.press("Enter")
        expect_link(page, "live")
        yield page
    assert not faults


def expect_link(page, state):
    expect(page.locator("body")).to_have_attribute("data-link", state)


def expect_sound(page, hz):
    page.evaluate("pitches.length = 0")
    wait_for(lambda: hz in page.evaluate("pitches"))


def audit(rig):
    rows = csv.DictReader(rig.command("audit").stdout.lstrip("\ufeff").splitlines())
    return [(row["transition"], row["operator"], row["note"]) for row in rows if row["operator"]]


def test_an_alarm_is_answered_by_an_operator_and_not_by_a_viewer(browser, tmp_path):
    write_users(tmp_path)
    note = f"{MARKUP} & woke when spoken to"
    with ScriptedNode() as node:
        rig = Rig(tmp_path, node.address, WITH_USERS, room=MARKUP)
        with rig.running(), board(browser, rig, "officer ") as page:
            expect(page.locator(".tile .name")).to_have_text(MARKUP)
            expect(page.locator(".tile")).to_contain_text(re.compile("Occupied.*Still · bed.*14"))
            node.fields = APNEA
            card = page.locator(".alarm", has_text="No breathing")
            expect(card.locator(".room")).to_have_text(MARKUP)
            expect(page.locator(".tile .figure")).to_have_text("25 sno breath")
            expect_sound(page, HIGH_HZ)

            with board(browser, rig, "Visitor") as viewer:
                expect(viewer.locator(".alarm", has_text="No breathing")).to_be_visible()
                expect(viewer.locator(".acts button:visible")).to_have_count(0)
                viewer.keyboard.press("a")
                status = viewer.evaluate(
                    """(alarm_id) => import("/board/static/link.js").then((link) =>
                    link.request("actions/acknowledge", { alarm_id })).catch((e) => e.status)""",
                    rig.alarm("no_breathing").id,
                )
                assert status == 403 and rig.alarm("no_breathing").sounding
                viewer.click("#open-menu")
                viewer.click("#sign-out")
                expect_link(viewer, "signed-out")
                expect(viewer.locator("body")).to_have_attribute("data-sound", "")
                expect(viewer.locator(".tile")).to_have_count(0)

            card.get_by_role("button", name="Acknowledge").click()
            expect(card).to_contain_text("Acknowledged by Officer")
            expect(page.locator("body")).to_have_attribute("data-sound", "")
            expect(card.get_by_role("button")).to_have_count(0)
            node.fields = {}
            card.get_by_role("button", name="Resolve").click()
            page.get_by_label("Or in your own words").fill(note)
            page.keyboard.press("Enter")
            expect(card).to_have_count(0)
            assert audit(rig) == [("acknowledged", "Officer", ""), ("resolved", "Officer", note)]

            page.click(".tile .name")
            expect(page.locator("#room-name")).to_have_text(MARKUP)
            expect(page.locator("#events")).to_contain_text(f"resolved by Officer{note}")
            assert page.locator("main img").count() == 0

            run(CONTROLLER, "users", "remove", "officer", "--config", rig.config)
            expect(page.locator("#lost")).to_contain_text("You have been signed out")
            expect(page.locator("#events li")).to_have_count(0)
            expect_sound(page, LOST_HZ)


def test_a_lost_controller_blanks_the_page_which_then_recovers(browser, tmp_path):
    write_users(tmp_path)
    with ScriptedNode() as node, contextlib.ExitStack() as first_run:
        rig = Rig(tmp_path, node.address, WITH_USERS)
        controller = first_run.enter_context(rig.running())
        with board(browser, rig, "Officer") as page:
            figure = page.locator(".tile .figure b")
            expect(figure).to_have_text("14")
            controller.send_signal(signal.SIGSTOP)
            stopped_s = time.monotonic()
            wait_for(page.locator("#lost").is_visible)
            print(f"from SIGSTOP to the blank page: {time.monotonic() - stopped_s:.1f} s")
            expect(page.locator("#lost")).to_contain_text("No connection to the controller")
            expect(page.locator(".tile .status")).to_have_text("No data")
            expect(figure).to_have_text("–")
            expect(page.locator(".tile path")).to_have_attribute("d", "")
            expect(page.locator("#summary")).to_be_hidden()
            expect_sound(page, LOST_HZ)
            controller.send_signal(signal.SIGCONT)
            expect(figure).to_have_text("14")

            first_run.close()
            expect_link(page, "lost")
            with rig.running():
                expect(figure).to_have_text("14")
                expect(page.locator("#lost")).to_be_hidden()


def test_late_answers_count_as_a_lost_link(browser, tmp_path):
    with ScriptedNode() as node:
        rig = Rig(tmp_path, node.address)
        with rig.running(), board(browser, rig) as page:
            # Updates go on arriving, but each answer is to a question of five seconds ago.
            page.evaluate(
                """() => { const send = WebSocket.prototype.send;
                WebSocket.prototype.send = function () {
                  send.call(this, JSON.stringify({ sent: Date.now() - 5000 })); }; }"""
            )
            expect_link(page, "lost")
            expect(page.locator(".tile .figure b")).to_have_text("–")


def test_the_keyboard_does_everything_and_needs_no_sign_in_on_loopback(browser, tmp_path):
    with ScriptedNode() as node:
        rig = Rig(tmp_path, node.address)
        with rig.running(), board(browser, rig) as page:
            press, status = page.keyboard.press, page.locator("#room-status")
            expect(page.locator(".tile .status")).to_have_text("Occupied")
            for key in ("/", "a", "Enter"):
                press(key)
            expect(status).to_have_text("Occupied")
            expect(page.locator("#sound-blocked")).to_be_hidden()
            for key in ("p", "Tab", "Enter"):
                press(key)
            expect(status).to_have_text("Paused 15 min")
            expect(page.locator("#ask")).to_be_hidden()
            press("p")
            expect(status).to_have_text("Occupied")

            node.fields = {"multiple_occupants": True}
            expect_sound(page, LOW_HZ)
            node.fields = {"multiple_occupants": True, "breathing_rate_bpm": 6}
            expect_sound(page, MEDIUM_HZ)
            node.fields = {"multiple_occupants": True, **APNEA}
            expect(page.locator(".alarm").first).to_contain_text("No breathing")
            expect(page.locator(".alarm").last).to_contain_text("Several people")
            expect(page.locator(".alarm .primary").first).to_be_enabled()
            press("a")
            expect(page.locator(".alarm").first).to_contain_text("Acknowledged")
            assert rig.alarm("multiple_occupants").sounding
            node.hold(1, **APNEA)
            for key in ("e", "Enter"):
                press(key)
            expect(page.get_by_role("button", name="Resolve…")).to_be_visible()
            expect(page.locator("#ask")).to_be_hidden()
            for key in ("r", "Enter"):
                press(key)
            expect(status).to_have_text("Empty")
            assert [(what, note) for what, _, note in audit(rig)] == [
                ("room_paused", "Cleaning"),
                ("room_resumed", ""),
                ("acknowledged", ""),
                ("room_declared_empty", ""),
                ("resolved", "Checked: awake and well"),
            ]


def test_200_rooms_on_a_phone_and_an_outage_does_not_bury_an_alarm(browser, tmp_path):
    with ScriptedNode() as node, contextlib.ExitStack() as stack:
        rig = Rig(tmp_path, node.address)
        with rig.config.open("a") as config:
            for number in range(199):
                # A node that is down: its port is held, and nothing listens.
                down = stack.enter_context(socket.socket())
                down.bind(("127.0.0.1", 0))
                config.write(f'[[rooms]]\nname = "r{number}"\nwing = "wing {number // 50}"\n')
                config.write(f'node = "127.0.0.1:{down.getsockname()[1]}"\n')
        phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
        with rig.running(), board(browser, rig, **phone) as page:
            expect(page.locator(".alarm")).to_contain_text(["199 rooms Node offline"])
            node.fields = APNEA
            expect(page.locator(".alarm", has_text="No breathing")).to_be_in_viewport()
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            page.get_by_role("button", name="Acknowledge all").tap()
            expect(page.locator(".alarm").first.locator(".progress")).to_have_text("0 sounding")
            assert rig.alarm("no_breathing").sounding
            expect(page.locator(".wing")).to_have_count(5)
            page.fill("#filter", "WING 2")
            expect(page.locator(".tile:visible")).to_have_count(50)
            expect(page.locator(".alarm")).to_have_count(2)


def test_blocked_sound_faults_and_a_page_without_its_script_all_show(browser, tmp_path):
    with ScriptedNode() as node:
        rig = Rig(tmp_path, node.address)
        with rig.running(), board(browser, rig) as page:
            expect(page.locator("#sound-blocked")).to_be_visible()
            page.click("#sound-blocked")
            expect(page.locator("#sound-blocked")).to_be_hidden()
            node.fields = FROZEN
            expect(page.locator(".tile")).to_contain_text("Was occupied · Sensor frozen–")
            node.fields = EMPTY
            expect(page.locator(".tile .status")).to_have_text("Empty")
            expect(page.locator("#stalled")).to_have_css("opacity", "0")
            page.route("**/main.js", lambda route: route.abort())
            page.reload()
            expect(page.locator("#stalled")).to_have_css("opacity", "1")


def test_a_real_node_gives_the_waveform_the_place_and_the_rates(browser, tmp_path):
    with real_node("sim:sleeper", "--speed", "5") as node:
        rig = Rig(tmp_path, node.address)
        with rig.running(), board(browser, rig) as page:
            expect(page.locator(".tile .tag")).to_have_text("Simulated")
            expect(page.locator(".tile .figure b")).to_have_text(re.compile(r"^\d+$"))
            page.click(".tile .name")
            expect(page.locator("#wave-scale")).to_contain_text("chest movement")
            place = re.compile(r"Position: \d\.\d m.*bed \d")
            expect(page.locator("#place")).to_have_attribute("aria-label", place)
            expect(page.locator("#rates-note")).to_contain_text("alarm limits")
