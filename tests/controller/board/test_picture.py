from dataclasses import replace

from controller.board.picture import TREND_POINTS, Picture, encode
from tests.controller.support import Bench


def start():
    bench = Bench()
    bench.play(1, source={"kind": "SOURCE_KIND_REPLAY"})
    picture = Picture(bench.ward)
    assert picture.advance()["type"] == "ward"
    return bench, picture


def test_only_what_looks_different_is_sent():
    bench, picture = start()
    bench.play(1, breathing_rate_bpm=14.3, range_m=1.9, source={"kind": "SOURCE_KIND_REPLAY"})
    assert picture.advance()["rooms"] == {}
    bench.play(1, breathing_rate_bpm=15, source={"kind": "SOURCE_KIND_REPLAY"})
    assert picture.advance()["rooms"] == {"a": {"rate_bpm": 15}}


def test_a_silent_node_keeps_its_mark_and_none_of_its_values():
    bench, picture = start()
    bench.wait(6)
    changes = picture.advance()
    gone = dict.fromkeys(["rate_bpm", "activity", "area"])
    assert changes["rooms"] == {"a": {"fault": "offline", **gone}}
    assert picture.whole()["rooms"][0]["source"] == "replay"
    assert picture.whole()["rooms"][0]["trend"] == [14, None]
    [alarm_id] = changes["alarms"]
    bench.wait(1)
    assert picture.advance()["alarms"] == {}
    bench.play(20)
    assert picture.advance()["alarms"] == {alarm_id: None}


def test_numbers_that_json_lacks_are_unknown():
    bench, picture = start()
    bench.play(1, breathing_rate_bpm=float("nan"), pause_s=float("inf"))
    text = encode(picture.advance())
    assert "NaN" not in text and "Infinity" not in text and '"rate_bpm":null' in text


def test_trends_are_bounded_and_a_change_of_rooms_sends_the_whole_ward():
    bench, picture = start()
    for _ in range(TREND_POINTS + 5):
        bench.play(5)
        picture.advance()
    bench.ward.set_rooms([replace(bench.spec, name="new"), bench.spec])
    rooms = picture.advance()["rooms"]
    assert [(room["name"], len(room["trend"])) for room in rooms] == [("new", 0), ("a", 36)]


def test_a_tile_counts_its_nodes_warnings():
    bench, picture = start()
    bench.play(1, warnings=["the camera is lost"])
    assert picture.advance()["rooms"]["a"]["warnings"] == 1
    bench.play(1)
    assert picture.advance()["rooms"]["a"] == {"warnings": None}
