import shutil
import stat

import pytest
from click.testing import CliRunner

from breathwatch._identity import Role
from breathwatch._security import Security, SecuritySettings
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError
from controller.commands.certs import command
from edge_node.service.security import secure
from edge_node.settings import NodeSettings
from tests.pki import Pki, holder

WHERE = ("--authority", "authority", "--out", "issued")


@pytest.fixture
def certs(tmp_path, monkeypatch):
    def invoke(*arguments):
        return CliRunner().invoke(command, arguments, catch_exceptions=False).output

    monkeypatch.chdir(tmp_path)
    invoke("init", "authority")
    return invoke


def test_a_wing_is_issued_from_its_room_list_and_a_second_run_changes_nothing(certs, tmp_path):
    (tmp_path / "rooms.csv").write_text("room,node\nCell 1,a\n../Ü,b\n")
    certs("issue", "node", "--rooms", "rooms.csv", *WHERE)
    folders = sorted((tmp_path / "issued").iterdir())
    before = [holder(folder) for folder in folders]
    assert [each.identity.name for each in before] == ["Cell 1", "../Ü"]
    assert certs("issue", "node", "--rooms", "rooms.csv", *WHERE).count("kept") == 2
    assert [holder(folder) for folder in folders] == before
    assert all(each.serial in certs("list", "--authority", "authority") for each in before)
    for secret in (*tmp_path.rglob("*.key"), *tmp_path.rglob("*.token")):
        assert stat.S_IMODE(secret.stat().st_mode) == 0o600


def test_a_renewal_keeps_the_holder_the_key_and_the_hosts(certs, tmp_path):
    certs("issue", "controller", "a", "--host", "A.example", "--host", "::1", "--days", "1", *WHERE)
    security = Security(SecuritySettings(tls_dir="issued/a"), Role.CONTROLLER)
    old = security.credentials
    certs("renew", "issued/a", "--authority", "authority")
    security.refresh()
    new = security.credentials
    assert (new.holder.identity, new.key_pem) == (old.holder.identity, old.key_pem)
    assert new.holder.expires_unix_s > old.holder.expires_unix_s + 700 * 86400
    assert security.certificate_hosts() == {"a.example", "::1"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("init", "authority"), "never overwritten"),
        (("issue", "node", "a b", "a-b", *WHERE), "would share"),
        (("issue", "node", " ", *WHERE), "cannot be a name"),
        (("issue", "node", "a", "--host", "controller.breathwatch.invalid", *WHERE), "--host"),
        (("issue", "node", "a", "--host", "*.example", *WHERE), "--host"),
        (("issue", "viewer", "a", "--host", "a.example", *WHERE), "nodes and controllers only"),
        (("list", "--authority", "elsewhere"), "holds no authority"),
    ],
)
def test_a_mistake_issues_nothing(certs, tmp_path, arguments, message):
    with pytest.raises(BreathwatchError, match=message):
        certs(*arguments)
    assert not (tmp_path / "issued").exists()


def test_a_foreign_certificate_is_not_renewed(certs, tmp_path):
    foreign = Pki(tmp_path / "theirs").issue("operator", "x")
    with pytest.raises(BreathwatchError, match="not issued by the authority"):
        certs("renew", str(foreign), "--authority", "authority")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["tls.crt"], "does not belong to tls.key"),
        (["tls.crt", "tls.key"], "of node 'b', not of node 'a'"),
        ([], "No such file"),
    ],
)
def test_a_bad_renewal_leaves_the_old_credentials_in_use(tmp_path, names, message):
    pki = Pki(tmp_path)
    own, other = pki.issue("node", "a"), pki.issue("node", "b")
    security = Security(SecuritySettings(tls_dir=own), Role.NODE)
    before = security.credentials
    (own / "metrics.token").unlink()
    for name in names:
        shutil.copy(other / name, own)
    with pytest.raises(BreathwatchError, match=message):
        security.refresh()
    assert security.credentials is before
    assert not security.allows_scrape("")


def test_a_node_starts_only_with_its_own_rooms_certificate(tmp_path):
    pki = Pki(tmp_path)
    own = pki.issue("node", "a")
    assert secure(NodeSettings(tls_dir=own))[1] == "a"
    with pytest.raises(BreathwatchError, match=r"room is 'b', but .* for 'a'"):
        secure(NodeSettings(tls_dir=own, room="b"))
    with pytest.raises(BreathwatchError, match="not of a node"):
        secure(NodeSettings(tls_dir=pki.issue("operator", "a")))


def test_beyond_loopback_takes_tls_and_a_token(tmp_path):
    own, near, far = Pki(tmp_path).issue("node", "a"), Address("::1", 1), Address("0.0.0.0", 1)

    def check(listen, http, **settings):
        Security(SecuritySettings(**settings), Role.NODE).check_exposure(listen, http)

    check(far, far, tls_dir=own)
    check(far, far, allow_insecure=True)
    for addresses in ((far, near), (near, far)):
        with pytest.raises(BreathwatchError, match=r"without TLS.*--allow-insecure"):
            check(*addresses, metrics_token_file=own / "metrics.token")
    (own / "metrics.token").unlink()
    check(far, near, tls_dir=own)
    with pytest.raises(BreathwatchError, match=r"no token.*--allow-insecure"):
        check(near, far, tls_dir=own)
