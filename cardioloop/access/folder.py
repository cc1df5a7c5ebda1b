"""Where credentials are kept, and when they are needed."""

import os
import sys
import tempfile
from ipaddress import ip_address
from pathlib import Path

from cardioloop import disk

VARIABLE = "CARDIOLOOP_CREDENTIALS"
SECURE_VARIABLE = "CARDIOLOOP_SECURE"
CERTIFICATE, PRIVATE_KEY = "tls.crt", "tls.key"


def credentials_folder() -> Path:
    """It need not exist: nothing on loopback uses it."""
    if named := os.environ.get(VARIABLE):
        return Path(named).expanduser().absolute()
    settings = os.environ.get("APPDATA" if sys.platform == "win32" else "XDG_CONFIG_HOME")
    return (Path(settings) if settings else Path.home() / ".config") / "cardioloop" / "credentials"


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def needs_credentials(host: str) -> bool:
    """Whether an API on `host` has TLS and tokens. A computer with several users may want them on loopback too."""
    return not is_loopback(host) or os.environ.get(SECURE_VARIABLE, "").lower() not in ("", "0", "false", "no")


def write_private(path: Path, content: bytes) -> None:
    """Readable by its owner alone, and never seen half written."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as draft:
        draft.write(content)
    disk.replace(Path(draft.name), path)
