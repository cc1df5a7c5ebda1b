"""Two computers on one cable, as network namespaces that the test makes and removes."""

import ctypes
import os
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

ADDRESSES = {"bench": "10.77.0.1", "desk": "10.77.0.2"}
OTHER = {"bench": "desk", "desk": "bench"}
CLONE_NEWNET = 0x40000000


def ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True, capture_output=True)


class Network:
    def __init__(self, made):
        self.addresses = ADDRESSES
        self.names = names = {host: f"cardioloop-{host}-{secrets.token_hex(3)}" for host in ADDRESSES}
        for name in names.values():
            ip(f"netns add {name}")
            made.callback(ip, f"netns delete {name}")
        ip(f"-n {names['bench']} link add cable type veth peer name cable netns {names['desk']}")
        for host, name in names.items():
            ip(f"-n {name} address add {ADDRESSES[host]}/24 dev cable")
            ip(f"-n {name} link set cable up")
            ip(f"-n {name} link set lo up")

    @contextmanager
    def at(self, host):
        """This thread's new sockets and processes are that computer's."""

        def enter(namespace):
            assert ctypes.CDLL(None).setns(namespace.fileno(), CLONE_NEWNET) == 0

        with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", self.names[host]).open() as there:
            enter(there)
            try:
                yield
            finally:
                enter(home)

    @contextmanager
    def parted(self):
        """Frames go to a hardware address that nobody has. Unlike with a link that is down, no sender is told."""
        neighbours = [(name, f"{ADDRESSES[OTHER[host]]} dev cable") for host, name in self.names.items()]
        for name, neighbour in neighbours:
            ip(f"-n {name} neighbour replace {neighbour} lladdr 02:00:00:00:00:01 nud permanent")
        try:
            yield
        finally:
            for name, neighbour in neighbours:
                ip(f"-n {name} neighbour delete {neighbour}")


@pytest.fixture(scope="module")
def network():
    lack = pytest.fail if os.environ.get("CI") else pytest.skip
    if sys.platform != "linux" or os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("unshare")):
        lack("network namespaces need Linux, root, iproute2 and util-linux")
    with ExitStack() as made:
        try:
            subprocess.run(["unshare", "--time", "true"], check=True, capture_output=True)
            network = Network(made)
        except subprocess.CalledProcessError as error:
            lack(f"this computer makes no network and time namespaces: {error.stderr.decode()}")
        yield network
