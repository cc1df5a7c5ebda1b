"""`cardioloop credentials`, and what refuses to start without it."""

import sys

import pytest
from typer.testing import CliRunner

from cardioloop.access.certificate import read_certificate
from cardioloop.access.credentials import load_credentials
from cardioloop.access.folder import needs_credentials
from cardioloop.access.tokens import holder_of
from cardioloop.cli import app
from cardioloop.errors import UserError
from cardioloop.supervisor.console import Console
from cardioloop_api.server import listen


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CARDIOLOOP_CREDENTIALS", str(tmp_path / "credentials"))
    return tmp_path / "credentials"


def credentials(*words):
    result = CliRunner().invoke(app, ["credentials", *map(str, words)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_token_is_shown_once_and_kept_nowhere(folder):
    (token,) = [word for word in credentials("create", "--name", "Rig-PC.lab").split() if word.startswith("operator_")]
    made = contents(folder)
    assert holder_of(folder, token).role == "operator"
    assert not any(token[-20:].encode() in content for content in made.values())
    assert sys.platform == "win32" or not any(path.stat().st_mode & 0o077 for path in made)
    assert token not in credentials("create", "--if-missing") + credentials("list")
    assert contents(folder) == made
    credentials("revoke", "operator")
    assert holder_of(folder, token) is None
    assert "operator" not in credentials("create", "--if-missing")


def test_renewing_keeps_names_and_tokens(folder, tmp_path):
    credentials("create", "--name", "rig-pc.lab")
    token, before = credentials("token", "a_b", "--role", "viewer").strip(), read_certificate(folder)
    credentials("key", "scanner", "--out", tmp_path / "scanner")
    credentials("create", "--renew", "--name", "192.0.2.5")
    assert set(read_certificate(folder).names) == {*before.names, "192.0.2.5"} >= {"rig-pc.lab", "localhost"}
    assert holder_of(folder, token).name == "a_b"
    assert "scanner" in credentials("list")
    credentials("revoke", "scanner")
    assert "scanner" not in credentials("list")


def test_a_labs_own_certificate_is_kept(folder, tmp_path):
    credentials("create", "--credentials", own := tmp_path / "own", "--name", "*.lab.example")
    folder.mkdir()
    for name in ("tls.crt", "tls.key"):
        (folder / name).write_bytes((own / name).read_bytes())
    credentials("create")
    assert load_credentials(folder).certificate == read_certificate(own)
    assert [read_certificate(folder).covers(f"{host}.example") for host in ("a.lab", "a.b.lab")] == [True, False]


@pytest.mark.parametrize(
    "words",
    [
        ("create",),
        ("create", "--renew", "--name", "https://rig:8000"),
        ("token", "../x", "--role", "viewer"),
        ("token", "Operator", "--role", "viewer"),
        ("token", "anna", "--role", "admin"),
        ("key", "operator", "--out", "unused"),
        ("revoke", "../login.key"),
    ],
)
def test_a_mistake_changes_nothing(folder, words):
    credentials("create")
    before = contents(folder)
    with pytest.raises(UserError):
        credentials(*words)
    assert contents(folder) == before


@pytest.mark.parametrize("damage", [b"", b"[]", b"\xff{", b'{"name": "anna"}'])
def test_a_damaged_file_admits_nobody(folder, damage):
    credentials("create")
    token = credentials("token", "anna", "--role", "viewer").strip()
    (folder / "tokens/token-anna.json").write_bytes(damage)
    assert holder_of(folder, token) is None
    for name in ("tls.crt", "tls.key", "login.key"):
        sound = (folder / name).read_bytes()
        (folder / name).write_bytes(damage)
        with pytest.raises(UserError, match=name):
            load_credentials(folder)
        (folder / name).write_bytes(sound)


def test_only_loopback_goes_without_credentials(monkeypatch):
    assert not any(map(needs_credentials, ("localhost", "127.0.0.1", "::1")))
    assert all(map(needs_credentials, ("", "0.0.0.0", "::", "192.0.2.5", "localhost.example")))
    monkeypatch.setenv("CARDIOLOOP_SECURE", "1")
    for start in (listen, Console):
        with pytest.raises(UserError, match="cardioloop credentials create"):
            start("127.0.0.1", 0)
