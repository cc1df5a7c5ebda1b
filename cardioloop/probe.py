"""`python -m cardioloop.probe FILE|URL`: exit with 0 if a service is fit for work, and with 1 if not.

A container runs this every few seconds, so it imports next to nothing.
"""

import sys
import time
from contextlib import closing
from pathlib import Path

FIT = "ready"
STALE_S = 5.0


def probe_file(path: Path) -> str:
    """The service rewrites its `--health-file` each second, for as long as its heartbeat comes back from the broker."""
    try:
        age_s, verdict = time.time() - path.stat().st_mtime, path.read_text(encoding="utf-8")
    except (OSError, ValueError):
        return f"Cannot read {path}. The service has not joined its bus, or was not given this --health-file."
    return verdict if abs(age_s) <= STALE_S else f"Silent for {age_s:.0f} s: the service hangs, or has lost its broker."


def probe_url(url: str) -> str:
    """An https address must show the certificate in the credentials folder."""
    import ssl
    from http.client import HTTPConnection, HTTPException, HTTPSConnection
    from urllib.parse import urlsplit

    from cardioloop.access.folder import credentials_folder

    try:
        parts = urlsplit(url)
        if parts.scheme == "https":
            trust = ssl.create_default_context(cafile=credentials_folder() / "tls.crt")
            trust.check_hostname = False  # An institution's certificate does not name localhost.
            trust.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
            connection: HTTPConnection = HTTPSConnection(parts.netloc, timeout=STALE_S, context=trust)
        else:
            connection = HTTPConnection(parts.netloc, timeout=STALE_S)
        with closing(connection):
            connection.request("GET", parts.path)
            status = connection.getresponse().status
    except (OSError, ValueError, HTTPException) as error:
        return f"No answer from {url}: {error}"
    return FIT if status == 200 else f"{url} answered with status {status}."


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or arguments[0].startswith("-"):
        print("Usage: python -m cardioloop.probe FILE|URL, with a service's --health-file or the API's /healthz.")
        return 2
    (target,) = arguments
    verdict = probe_url(target) if target.startswith(("http://", "https://")) else probe_file(Path(target))
    print(verdict)
    return 0 if verdict == FIT else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
