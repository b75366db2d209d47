import pytest

from breathwatch.errors import BreathwatchError
from controller.settings import read_settings

GOOD = """\
room,node,wing,profile,no_breathing_s,notes
Zelle Ä1,10.0.0.1,A,cell,,"by the stairs, left"
007,b.example:6000,A,crib,12.5,
"""
SEMICOLONS = GOOD.replace(",", ";").replace("12.5", "12,5")


def read(tmp_path, content, settings=""):
    (tmp_path / "rooms.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    (tmp_path / "wing.toml").write_text(f'rooms_file = "rooms.csv"\n{settings}')
    notices = []
    return read_settings(tmp_path / "wing.toml", {}, notices.append).room_specs(), notices


@pytest.mark.parametrize(
    "content",
    [
        GOOD,
        GOOD.encode("utf-8-sig"),
        GOOD.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        GOOD.replace("\n", "\r").encode("utf-16-be"),
        GOOD.replace("Ä", "A\u0308"),
        SEMICOLONS.encode("cp1252"),
        "sep=;\n" + SEMICOLONS,
        'Rooms of "A" wing, 2031,,,\n,,,\n\n' + GOOD.replace("\n007", "\n,,,,\n\n007") + ",,,\n",
        GOOD.replace("room,node", " Room Name , IP ADDRESS").replace(",crib", ", Crib "),
        GOOD.replace("007", '="007"').replace("stairs, ", "stairs,\n"),
        GOOD.replace("\n007", "\nROOM,Node,wing,profile,no_breathing_s,notes\n007"),
        GOOD.replace("node", "host,port").replace(".1,", ".1,,").replace(":6000", ",6000.0"),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, content):
    specs, _ = read(tmp_path, content)
    assert [
        (s.name, str(s.node), s.wing, s.profile, s.thresholds.no_breathing_s) for s in specs
    ] == [
        ("Zelle Ä1", "10.0.0.1:50051", "A", "cell", 20),
        ("007", "b.example:6000", "A", "crib", 12.5),
    ]


def test_what_was_assumed_or_passed_over_is_said(tmp_path):
    content = (GOOD.replace("Ä", "Ł") + ",,,,,spare board\n").encode("cp1250")
    _, notices = read(tmp_path, content)
    assert len(notices) == 3
    assert "windows-1252" in notices[0] and "'notes'" in notices[1] and "line 4" in notices[2]
    specs, notices = read(tmp_path, content, 'rooms_encoding = "windows-1250"')
    assert (specs[0].name, len(notices)) == ("Zelle Ł1", 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("007", "Zelle Ä1", "line 3: 2 rooms have the name"),
        ("b.example:6000", "10.0.0.1:50051", "line 3: 2 rooms have the node"),
        ("b.example:6000", "", "line 3: room '007' has no node"),
        ("007", "", "line 3: the room has no name"),
        ("007", "#REF!", "line 3: .*spreadsheet's error"),
        ("007", "a\x1b[2J", "line 3: .*control character"),
        (":6000", ":70000", "line 3: .*ports end"),
        ("10.0.0.1", "10001", "line 2: .*is a number"),
        ("crib", "cot", "line 3: .*'cell' or 'crib', not 'cot'"),
        ("12.5", "500", "line 3: .*no_breathing_s: .*120"),
        ("12.5,", "12,5,x", "line 3: more cells than headings"),
        ("no_breathing_s", "no breathing", "line 1: .*did you mean 'no_breathing_s'"),
        ("notes", "Wing", "line 1: two columns"),
        ("node", "board", "line 1: no row has the headings"),
        ('left"', "left", "line 2: a quote is not closed"),
        ("room,", "PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(BreathwatchError, match=f"rooms.csv.*{message}"):
        read(tmp_path, GOOD.replace(old, new, 1))


def test_the_rooms_of_the_settings_come_first_and_may_not_be_repeated(tmp_path):
    extra = '[[rooms]]\nname = "{}"\nnode = "c.example:1"\nprofile = "cell"'
    assert len(read(tmp_path, GOOD, extra.format("c"))[0]) == 3
    with pytest.raises(BreathwatchError, match=r"rooms\.csv, line 3: 2 rooms have the name"):
        read(tmp_path, GOOD, extra.format("007"))


@pytest.mark.parametrize(("name", "encoding"), [("Камера", "windows-1251"), ("牢房", "gbk")])
def test_another_script_is_never_read_as_western(tmp_path, name, encoding):
    content = GOOD.replace("Zelle Ä1", name).encode(encoding)
    with pytest.raises(BreathwatchError, match=r"line 2: .*rooms_encoding"):
        read(tmp_path, content)
    assert read(tmp_path, content, f'rooms_encoding = "{encoding}"')[0][0].name == name
