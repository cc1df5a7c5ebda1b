"""The CURVE keys of the bus, kept under `bus/` in a credentials folder. Each file is one line of Z85."""

import re
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from cardioloop.access.folder import VARIABLE, write_private
from cardioloop.errors import UserError, suggest

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_BROKER_PUBLIC, _BROKER_SECRET = "bus/broker.public", "bus/broker.secret"
_OWN_PUBLIC, _OWN_SECRET = "bus/own.public", "bus/own.secret"
_ALLOWED = "bus/allowed"


@dataclass(frozen=True, slots=True)
class ClientKeys:
    """What a computer needs to join a bus."""

    broker: bytes
    public: bytes
    secret: bytes = field(repr=False)


def create_bus_keys(folder: Path) -> None:
    """Make the broker's pair and this computer's, unless they are there. The computer is listed by its host name."""
    if not (folder / _BROKER_PUBLIC).exists():
        public, secret = zmq.curve_keypair()
        _write(folder / _BROKER_SECRET, secret)
        _write(folder / _BROKER_PUBLIC, public)
    if not (folder / _OWN_SECRET).exists():
        public, secret = zmq.curve_keypair()
        name = socket.gethostname()
        _write(_listing(folder, name if _NAME.fullmatch(name) else "first-computer"), public)
        _write(folder / _OWN_PUBLIC, public)
        _write(folder / _OWN_SECRET, secret)


def add_bus_key(folder: Path, name: str, out: Path) -> None:
    """List a new key, and write into `out` all that its computer needs to run any service, a broker included."""
    if not _NAME.fullmatch(name):
        raise UserError(f"{name!r} cannot name a key. Use up to 64 of a-z, A-Z, 0-9, '.', '-' and '_'.")
    broker = {file: _read(folder, file) for file in (_BROKER_PUBLIC, _BROKER_SECRET)}
    # Windows and macOS ignore case in file names.
    if name.lower() in map(str.lower, list_bus_keys(folder)):
        raise UserError(f"There is a bus key named {name!r} already. Choose another name, or revoke that one first.")
    if any((out / file).exists() for file in (_OWN_SECRET, _BROKER_PUBLIC)):
        raise UserError(f"{out} holds bus keys already. Name another folder.")
    public, secret = zmq.curve_keypair()
    for file, key in (broker | {_OWN_PUBLIC: public, _OWN_SECRET: secret}).items():
        _write(out / file, key)
    for listed, key in (allowed_keys(folder) | {name: public}).items():
        _write(_listing(out, listed), key)
    _write(_listing(folder, name), public)


def list_bus_keys(folder: Path) -> list[str]:
    return list(allowed_keys(folder))


def revoke_bus_key(folder: Path, name: str) -> None:
    """Brokers that read this folder drop the key's connections within a second."""
    allowed = allowed_keys(folder)
    if name not in allowed:
        raise UserError(f"There is no bus key named {name!r}. {suggest(name, allowed) if allowed else ''}".strip())
    if (folder / _OWN_PUBLIC).exists() and allowed[name] == _read(folder, _OWN_PUBLIC):
        raise UserError(
            f"{name!r} is this computer's own key, and its rigs would stop without it. "
            f"To replace every key, delete {folder / 'bus'} and run: cardioloop credentials create"
        )
    for listed, key in allowed.items():
        if key == allowed[name]:  # A copy under another name would keep the key alive.
            try:
                _listing(folder, listed).unlink()
            except OSError as error:
                raise UserError(f"Cannot delete {_listing(folder, listed)}: {error.strerror}.") from error


def allowed_keys(folder: Path) -> dict[str, bytes]:
    """The public keys that a broker admits, by name. A file that holds no key admits nobody."""
    allowed = {}
    with suppress(OSError):
        for path in sorted((folder / _ALLOWED).glob("*.public")):
            with suppress(UserError):
                allowed[path.stem] = _read(path.parent, path.name)
    return allowed


def withdrawn(folder: Path, name: str, key: bytes) -> bool:
    """Whether a listing is gone or changed. One that cannot be opened just now, as in a flood, is not."""
    try:
        return key not in _listing(folder, name).read_bytes()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError | PermissionError)


def client_keys(folder: Path) -> ClientKeys:
    secret = _read(folder, _OWN_SECRET)
    return ClientKeys(_read(folder, _BROKER_PUBLIC), zmq.curve_public(secret), secret)


def broker_secret(folder: Path) -> bytes:
    return _read(folder, _BROKER_SECRET)


def _listing(folder: Path, name: str) -> Path:
    return folder / _ALLOWED / f"{name}.public"


def _write(path: Path, key: bytes) -> None:
    try:
        write_private(path, key + b"\n")
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Name a folder that you can write to.") from error


def _read(folder: Path, file: str) -> bytes:
    path = folder / file
    try:
        key = path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
    except (FileNotFoundError, NotADirectoryError) as error:
        raise UserError(
            f"A bus that is not on loopback needs keys, and {path} is missing. Run `cardioloop credentials create`. "
            "If another computer has the lab's keys, run `cardioloop credentials key NAME --out DIR` there instead, "
            f"bring DIR here, and name it with --credentials or {VARIABLE}."
        ) from error
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Give it to the user who runs cardioloop.") from error
    if (
        len(key) != 40
        or not set(key) <= set(z85.Z85CHARS)
        or any(_overflows(key[at : at + 5]) for at in range(0, 40, 5))
    ):
        raise UserError(f"{path} does not hold a key. Copy it again from the computer that made it.")
    return key


def _overflows(group: bytes) -> bool:
    """Five characters of Z85 can spell more than the four bytes that they stand for."""
    return sum(z85.Z85CHARS.index(char) * 85**place for place, char in enumerate(reversed(group))) >= 1 << 32
