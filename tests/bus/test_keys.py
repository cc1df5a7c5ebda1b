"""A bus that wants keys, held on loopback, and the computers that it must keep out."""

import asyncio
import errno
import os
import stat
from pathlib import Path

import pytest
import zmq
import zmq.asyncio

from cardioloop import wire
from cardioloop.access import bus_keys
from cardioloop.access.folder import VARIABLE
from cardioloop.bus import link
from cardioloop.bus.address import BusAddress
from cardioloop.bus.commands import Unavailable
from cardioloop.bus.doorkeeper import Doorkeeper
from cardioloop.bus.follower import Follower
from cardioloop.bus.node import Node
from cardioloop.errors import UserError
from cardioloop_broker import service
from tests.support.bus import Bus
from tests.support.waiting import until


class GuardedRig:
    """A stimulator that can be armed, and a count that is published all the time."""

    def __init__(self, bus, node, folder, monkeypatch):
        self.bus, self.node, self.folder, self._monkeypatch = bus, node, folder, monkeypatch
        self.armed, self.heard, self.count = [], [], 0
        node.commands.offer("arm", self.armed.append)
        node.subscribe(["note/"], self.heard.append)
        node.spawn(self._count())

    async def _count(self):
        while True:
            self.node.publish("count", "x", {"n": self.count})
            self.count += 1
            await asyncio.sleep(0.01)

    async def computer(self, folder):
        """A node with the keys in this folder, and all that it hears."""
        with self._monkeypatch.context() as patch:
            patch.setenv(VARIABLE, str(folder))
            node = await self.bus.enter_async_context(Node("rig", folder.name, self.bus.address))
        heard = []
        Follower(node, ["count/"], lambda message: heard.append(message.body["n"]))
        return node, heard

    def issue(self, name):
        bus_keys.add_bus_key(self.folder, name, self.folder.parent / name)
        return self.folder.parent / name

    async def knock(self, keys):
        """With plain sockets, command, publish and subscribe until each has shaken hands or failed to. What came?"""
        ends = (zmq.EVENT_HANDSHAKE_SUCCEEDED, zmq.EVENT_HANDSHAKE_FAILED_AUTH, zmq.EVENT_DISCONNECTED)
        note = wire.pack({"service": "x", "run": "x", "seq": 0, "sent_s": 0.0})
        with zmq.asyncio.Context() as context:
            context.linger = 0
            asker, teller, listener = sockets = [context.socket(kind) for kind in (zmq.DEALER, zmq.PUB, zmq.SUB)]
            listener.subscribe("")
            monitors = [socket.get_monitor_socket(sum(ends)) for socket in sockets]
            for socket, port in zip(sockets, self.bus.address.ports, strict=True):
                if keys:
                    socket.curve_serverkey, socket.curve_publickey = keys.broker, keys.public
                    socket.curve_secretkey = keys.secret
                socket.connect(f"tcp://127.0.0.1:{port}")
            await asker.send_multipart([b"rig/stimulate", wire.pack({"id": 1, "command": "arm"})])
            await asyncio.wait_for(asyncio.gather(*(monitor.recv_multipart() for monitor in monitors)), 30)
            for _ in range(20):
                await teller.send_multipart([b"rig/note/x", note])
                await self.node.commands.request("broker", "clock", timeout_s=30)
                await until(lambda count=self.count: self.count > count)
            came = bool(await asker.poll(0)), bool(await listener.poll(0)), bool(self.armed), bool(self.heard)
            for socket in sockets:
                socket.disable_monitor()
            context.destroy()
        return came


@pytest.fixture
async def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(BusAddress, "secure", True)
    monkeypatch.setattr(link, "REDIAL_S", 0.5)
    monkeypatch.setenv(VARIABLE, str(tmp_path / "lab"))
    bus_keys.create_bus_keys(tmp_path / "lab")
    async with Bus() as bus:
        bus.stop_broker()
        bus._host.spawn(service.serve(None, bus._host))
        yield GuardedRig(bus, await bus.node("stimulate"), tmp_path / "lab", monkeypatch)


async def test_a_listed_key_commands_publishes_and_hears(rig):
    assert await rig.knock(bus_keys.client_keys(rig.issue("laptop"))) == (True,) * 4


async def test_it_has_no_direct_lines_since_they_have_no_keys(rig):
    rig.node.offer_lines()
    states = []
    rig.node.subscribe(["state/stimulate"], states.append)
    await until(lambda: len(states) > 2)
    assert not any("lines" in state.body for state in states)


@pytest.mark.parametrize("kind", ["none", "unlisted", "revoked", "the broker's own"])
async def test_any_other_key_changes_nothing_and_hears_nothing(rig, kind):
    keys = bus_keys.client_keys(rig.issue("laptop"))
    if kind == "revoked":
        bus_keys.revoke_bus_key(rig.folder, "laptop")
    others = {
        "none": None,
        "unlisted": bus_keys.ClientKeys(keys.broker, *zmq.curve_keypair()),
        "the broker's own": bus_keys.ClientKeys(keys.broker, keys.broker, bus_keys.broker_secret(rig.folder)),
    }
    assert await rig.knock(others.get(kind, keys)) == (False,) * 4


async def test_revoking_drops_a_computer_that_is_connected_and_the_others_lose_nothing(rig):
    (gone, overheard), (_, heard) = [await rig.computer(rig.issue(name)) for name in ("gone", "stays")]
    await until(lambda: overheard and heard)
    bus_keys.revoke_bus_key(rig.folder, "gone")
    await until(lambda: "revoked or was never listed" in gone.trouble)
    then = rig.count
    gone.publish("note", "x", {})
    with pytest.raises(Unavailable, match="cardioloop credentials key"):
        await gone.commands.request("stimulate", "arm")
    await until(lambda: heard[-1] > then + 20)
    assert heard == list(range(len(heard)))
    assert (overheard[-1] < then, rig.armed, rig.heard) == (True, [], [])


@pytest.mark.parametrize("code", [errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EIO])
async def test_a_key_that_cannot_be_read_just_now_is_not_revoked(rig, monkeypatch, code):
    def failing(_):
        raise OSError(code, os.strerror(code))

    def noting(door):
        verdicts.append(revoked(door))
        return []

    verdicts, revoked = [], Doorkeeper.revoked
    _, heard = await rig.computer(rig.issue("bench"))
    await until(lambda: heard)
    monkeypatch.setattr(Doorkeeper, "revoked", noting)
    with monkeypatch.context() as shortage:
        shortage.setattr(Path, "read_bytes", failing)
        await until(lambda: verdicts)
    bus_keys.revoke_bus_key(rig.folder, "bench")
    await until(lambda: verdicts[-1])
    assert (verdicts[0], verdicts[-1]) == ([], ["bench"])


async def test_a_refused_computer_joins_by_itself_once_it_is_listed(rig):
    folder, listing = rig.issue("laptop"), rig.folder / "bus/allowed/laptop.public"
    listing.rename(folder / "aside")
    node, heard = await rig.computer(folder)
    await until(lambda: "refused this computer's key" in node.trouble)
    (folder / "aside").rename(listing)
    await until(lambda: heard)
    assert node.trouble == ""


async def test_the_keys_of_another_lab_and_no_keys_are_each_explained(rig, tmp_path):
    with pytest.raises(UserError, match=r"needs keys.*cardioloop credentials create"):
        await rig.computer(tmp_path / "empty")
    bus_keys.create_bus_keys(tmp_path / "other")
    node, heard = await rig.computer(tmp_path / "other")
    await until(lambda: "does not hold the keys" in node.trouble)
    assert heard == []


@pytest.mark.parametrize(
    ("host", "listen", "secure"),
    [("127.0.0.1", None, False), ("localhost", None, False), ("127.0.0.1", "0.0.0.0", True), ("bench", None, True)],
)
def test_only_a_bus_on_loopback_goes_without_keys(host, listen, secure):
    assert BusAddress(host, 21000, listen).secure is secure


def test_mistakes_with_key_files_are_named_and_change_nothing(tmp_path):
    lab, out = tmp_path / "lab", tmp_path / "out"
    bus_keys.create_bus_keys(lab)
    (own,) = bus_keys.list_bus_keys(lab)
    bus_keys.add_bus_key(lab, "laptop", out)
    before = bus_keys.allowed_keys(lab), bus_keys.client_keys(lab), bus_keys.client_keys(out)
    bus_keys.create_bus_keys(lab)
    for words, mistake in {
        "cannot name a key": lambda: bus_keys.add_bus_key(lab, "../x", tmp_path / "new"),
        "named 'LAPTOP' already": lambda: bus_keys.add_bus_key(lab, "LAPTOP", tmp_path / "new"),
        "holds bus keys already": lambda: bus_keys.add_bus_key(lab, "other", out),
        "no bus key named 'lapto'.*laptop": lambda: bus_keys.revoke_bus_key(lab, "lapto"),
        "own key": lambda: bus_keys.revoke_bus_key(lab, own),
    }.items():
        with pytest.raises(UserError, match=words):
            mistake()
    assert (bus_keys.allowed_keys(lab), bus_keys.client_keys(lab), bus_keys.client_keys(out)) == before
    if os.name == "posix":
        assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*.secret")} == {0o600}
    for damaged in (b"", b"#" * 40, b"\xff" * 40):
        (out / "bus/own.secret").write_bytes(damaged)
        with pytest.raises(UserError, match="does not hold a key"):
            bus_keys.client_keys(out)
