"""One API, with its rigs."""

from pathlib import Path

from cardioloop.client.answers import Status
from cardioloop.client.api import Api, Json
from cardioloop.client.rig import RemoteRig
from cardioloop.errors import UserError, suggest


class Connection(Api):
    def rigs(self) -> list[Status]:
        """The status of every rig."""
        return list(self.request("GET", "/rigs"))

    def recordings(self) -> list[Json]:
        """Those of every rig, newest first. Each names the rig that it is `listed_by`."""
        return list(self.request("GET", "/recordings"))

    def notices(self) -> list[Json]:
        """Each rig file that is broken, or whose change is waiting for its rig to finish."""
        return list(self.request("GET", "/notices"))

    def login(self) -> Json:
        """The `name` and `role` of this connection's token, and whether one is `required`."""
        return dict(self.request("GET", "/login"))

    def rig(self, name: str | None = None) -> RemoteRig:
        """The name can be left out if there is only one rig."""
        names = [status["name"] for status in self.rigs()]
        if name is None:
            if len(names) != 1:
                raise UserError(f"There are {len(names)} rigs at {self.url}. Name one of: {', '.join(names)}.")
            name = names[0]
        if name not in names:
            raise UserError(f"There is no rig {name!r} at {self.url}. {suggest(name, names)}")
        return RemoteRig(self, name)


def connect(
    url: str = "http://127.0.0.1:8000",
    timeout_s: float = 15.0,
    patience_s: float = 30.0,
    *,
    token: str | None = None,
    certificate: str | Path | None = None,
) -> Connection:
    """The API at `url`. Nothing is sent until it is first used.

    `timeout_s` is for one request. `patience_s` is the longest outage that waiting, following and disarming ride out.
    `token` and `certificate`, a copy of the server's tls.crt, default to CARDIOLOOP_TOKEN and CARDIOLOOP_CERTIFICATE.
    """
    return Connection(url, timeout_s, patience_s, token, certificate)
