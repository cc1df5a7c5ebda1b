"""Tokens, kept as hashes under `tokens/` in a credentials folder, one to a file."""

import hashlib
import hmac
import json
import re
import secrets
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from cardioloop.access.folder import write_private
from cardioloop.errors import UserError

ROLES = ("viewer", "operator")
TOKENS = "tokens"
SUPERVISOR_VARIABLE = "CARDIOLOOP_SUPERVISOR_HASH"
"""How `cardioloop up` tells its API the hash of a token that lives only in its own memory."""
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_PREFIX = "token-"  # Windows has no file named con or aux.


@dataclass(frozen=True, slots=True)
class Holder:
    """What is known of a token."""

    name: str
    role: str
    created: str
    sha256: str = field(repr=False)


def hashed(token: str) -> str:
    """A token is 192 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def add_token(folder: Path, name: str, role: str) -> str:
    """The token itself, which is kept nowhere."""
    if not _NAME.fullmatch(name):
        raise UserError(f"{name!r} cannot name a token. Use up to 64 of a-z, A-Z, 0-9, '.', '-' and '_'.")
    if role not in ROLES:
        raise UserError(f"There is no role {role!r}. Give --role viewer or --role operator.")
    # Windows and macOS ignore case in file names.
    if name.lower() in (holder.name.lower() for holder in list_tokens(folder)):
        raise UserError(f"There is a token named {name!r} already. Choose another name, or revoke that one first.")
    token = f"{name}_{secrets.token_hex(24)}"
    kept = {"name": name, "role": role, "created": date.today().isoformat(), "sha256": hashed(token)}
    write_private(_path(folder, name), json.dumps(kept).encode() + b"\n")
    return token


def list_tokens(folder: Path) -> list[Holder]:
    names = (path.stem.removeprefix(_PREFIX) for path in sorted((folder / TOKENS).glob(f"{_PREFIX}*.json")))
    return [holder for name in names if (holder := holder_named(folder, name))]


def revoke_token(folder: Path, name: str) -> None:
    _path(folder, name).unlink()


def holder_named(folder: Path, name: str) -> Holder | None:
    """Read afresh, so that a revocation holds at once. A damaged file admits nobody."""
    if not _NAME.fullmatch(name):
        return None
    try:
        holder = Holder(**json.loads(_path(folder, name).read_bytes()))
        sound = holder.name == name and holder.role in ROLES and re.fullmatch("[0-9a-f]{64}", holder.sha256)
    except (OSError, ValueError, TypeError):
        return None
    return holder if sound else None


def holder_of(folder: Path, token: str) -> Holder | None:
    holder = holder_named(folder, token.rpartition("_")[0])
    return holder if hmac.compare_digest(hashed(token), holder.sha256 if holder else "") else None


def _path(folder: Path, name: str) -> Path:
    return folder / TOKENS / f"{_PREFIX}{name}.json"
