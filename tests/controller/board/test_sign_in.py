import re
import time

import pytest
from click.testing import CliRunner

from breathwatch.errors import BreathwatchError
from controller.board import attempts, sessions
from controller.board.users import DECOY_HASH, User, password_matches, read_users
from controller.commands.users import command
from controller.settings import read_settings
from tests.support import ROOT

OFFICER = User(name="Officer", role="operator", password_hash=DECOY_HASH)
USERS = {"officer": OFFICER}


def users(path, *arguments, typed="a long password\n"):
    arguments = [*arguments, "--file", str(path)]
    return CliRunner().invoke(command, arguments, input=typed, catch_exceptions=False).output


def test_users_are_added_changed_and_removed(tmp_path):
    path, name = tmp_path / "users.toml", 'Zoë "Z" \\ 🌙'
    users(path, "add", name, "--role", "viewer", typed="\ufeffcafe\u0301 au lait\r\n")
    assert path.stat().st_mode & 0o007 == 0 and "au lait" not in path.read_text("utf-8")
    [user] = read_users(path).values()
    assert password_matches("caf\u00e9 au lait", user.password_hash)
    path.chmod(0o640)
    users(path, "role", name.upper(), "operator")
    users(path, "password", name)
    assert not password_matches("café au lait", next(iter(read_users(path).values())).password_hash)
    assert users(path, "list") == f"operator  {name}\n"
    assert path.stat().st_mode & 0o777 == 0o640
    users(path, "remove", name)
    assert read_users(path) == {}


ONE = f'[[users]]\nname = "a"\nrole = "viewer"\npassword_hash = "{DECOY_HASH}"\n'


@pytest.mark.parametrize(
    ("text", "arguments", "typed", "words"),
    [
        (ONE, ["add", "A", "--role", "viewer"], "a long password", "already has"),
        (ONE, ["add", " ", "--role", "viewer"], "a long password", "a name has"),
        (ONE, ["password", "a"], "short", "10 to 256"),
        (ONE, ["remove", "b"], "", "no user 'b'"),
        ("version = 2\n" + ONE, ["remove", "a"], "", "newer"),
        (ONE + ONE, ["list"], "", "two users"),
        (ONE.replace(DECOY_HASH, "plain"), ["list"], "", "line 4: .*not a hash"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_file(tmp_path, text, arguments, typed, words):
    (path := tmp_path / "users.toml").write_text(text)
    with pytest.raises(BreathwatchError, match=words):
        users(path, *arguments, typed=typed)
    assert path.read_text() == text


def test_a_stranger_cannot_lock_an_officer_out_and_limits_run_out():
    now_s = 0.0
    limit = attempts.Attempts(lambda: now_s)
    assert [limit.admit("officer", "far") for _ in range(99)] == [0] * 5 + [300] * 94
    assert limit.admit("officer", "desk") == 0
    assert sum(not limit.admit(f"name {n}", "far") for n in range(99)) == 15
    assert sum(not limit.admit("other", f"address {n}") for n in range(99)) == 50
    now_s = 300
    assert limit.admit("officer", "far") == 0


async def test_a_session_ends_when_idle_or_with_its_password_but_not_at_a_restart(
    tmp_path, monkeypatch
):
    token = await sessions.Sessions(tmp_path / "s.json", 3600).begin(OFFICER)
    restarted = sessions.Sessions(tmp_path / "s.json", 3600)
    assert restarted.user(token, USERS) == OFFICER
    changed = OFFICER.model_copy(update={"password_hash": DECOY_HASH[:-1] + "1"})
    assert restarted.user(token, {"officer": changed}) is None
    later_s = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later_s)
    assert restarted.user(token, USERS) is None
    assert restarted.user(token, USERS, watching=True) == OFFICER


async def test_sessions_are_capped_and_need_no_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_SESSIONS_OF_USER", 2)
    book = sessions.Sessions(tmp_path / "absent" / "s.json", 3600)
    wall, unused = await book.begin(OFFICER), await book.begin(OFFICER)
    book.user(wall, USERS)
    await book.begin(OFFICER)
    assert book.user(wall, USERS) and not book.user(unused, USERS)


def test_the_documented_settings_are_valid_and_hosts_need_users(tmp_path):
    text = re.search(r"(?s)```toml\n(.*?)```", (ROOT / "docs/board.md").read_text("utf-8"))[1]
    (path := tmp_path / "wing.toml").write_text(text)
    assert read_settings(path, {}).board.users_file == tmp_path / "users.toml"
    path.write_text(re.sub("users_file.*", "", text))
    with pytest.raises(BreathwatchError, match="hosts needs users_file"):
        read_settings(path, {})
