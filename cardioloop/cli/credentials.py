"""The commands that make and revoke credentials. They import late, to keep `--help` quick."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from cardioloop.errors import UserError, suggest

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Make and revoke tokens, keys and the certificate.")
Folder = Annotated[Path | None, typer.Option("--credentials", metavar="DIR", help="The credentials folder.")]
Name = Annotated[str, typer.Argument(metavar="NAME")]


@app.command()
def create(
    name: Annotated[
        list[str] | None, typer.Option(metavar="HOST", help="A name or address by which others reach this computer.")
    ] = None,
    if_missing: Annotated[bool, typer.Option("--if-missing", help="Succeed if they are there already.")] = False,
    renew: Annotated[bool, typer.Option("--renew", help="Replace the certificate, keeping its names.")] = False,
    credentials: Folder = None,
) -> None:
    """Make bus keys, a certificate and a first operator token."""
    from contextlib import suppress

    from cardioloop.access.certificate import RENEW, read_certificate
    from cardioloop.access.credentials import FIRST_OPERATOR, create_credentials, missing

    with _opened(credentials) as folder:
        if not (if_missing or renew or missing(folder)) and (folder / "bus").exists():
            raise UserError(
                f"{folder} holds credentials already. Add a token with `cardioloop credentials token`, "
                "or replace the certificate with --renew."
            )
        names = list(name or ())
        with suppress(UserError):
            names += read_certificate(folder).names
        first = create_credentials(folder, names, renew)
        _describe(folder)
        for host in name or ():
            if host.isascii() and not read_certificate(folder).covers(host.strip("[]")):
                print(f"The certificate was kept, and does not name {host}. To add it: {RENEW} --name {host}")
        if first:
            print(f"\nThe token {FIRST_OPERATOR!r} can pace. It is shown only now:\n\n  {first}\n")
            print("Next: cardioloop up RIG.toml --host 0.0.0.0")
        elif renew:
            print("\nRestart cardioloop to use the new certificate, and give clients a copy.")


@app.command()
def token(
    name: Name,
    role: Annotated[str, typer.Option(metavar="viewer|operator", help="A viewer can change nothing.")],
    credentials: Folder = None,
) -> None:
    """Print a new token for a person or a program.

    NAME is saved with each command that it gives.
    """
    from cardioloop.access.tokens import add_token

    with _opened(credentials, made=True) as folder:
        _check_unused(folder, name)
        print(add_token(folder, name, role))
    print(f"That is the {role} token {name!r}. It is shown only now.", file=sys.stderr)


@app.command()
def key(
    name: Name,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Becomes that computer's credentials folder.")],
    credentials: Folder = None,
) -> None:
    """Let another computer join the bus."""
    from cardioloop.access.bus_keys import add_bus_key

    with _opened(credentials) as folder:
        _check_unused(folder, name)
        add_bus_key(folder, name, out.expanduser())
    print(f"Move {out} to {name}, and name it there with --credentials. Whoever holds it can pace.")


@app.command("list")
def list_all(credentials: Folder = None) -> None:
    """Show the certificate, and the names of tokens and bus keys."""
    from cardioloop.access.bus_keys import list_bus_keys
    from cardioloop.access.tokens import list_tokens

    with _opened(credentials) as folder:
        rows = [(holder.name, f"{holder.role} token", holder.created) for holder in list_tokens(folder)]
        rows += [(name, "bus key", "") for name in list_bus_keys(folder)]
        _describe(folder)
    print("" if rows else "\nThere are no tokens or keys. Run: cardioloop credentials create")
    for name, kind, created in rows:
        print(f"{name:<{max(len(row[0]) for row in rows)}}  {kind:<14}  {created}".rstrip())


@app.command()
def revoke(name: Name, credentials: Folder = None) -> None:
    """End a token or a bus key, with no restart."""
    from cardioloop.access.bus_keys import list_bus_keys, revoke_bus_key
    from cardioloop.access.tokens import list_tokens, revoke_token

    with _opened(credentials) as folder:
        tokens, keys = [holder.name for holder in list_tokens(folder)], list_bus_keys(folder)
        if name in tokens:
            revoke_token(folder, name)
            print(f"Revoked the token {name!r}, with its logins. Pacing that it started goes on until it is stopped.")
        elif name in keys:
            revoke_bus_key(folder, name)
            print(f"Revoked the bus key {name!r} here. Do the same on each other computer that runs a broker.")
        else:
            hint = suggest(name, tokens + keys) if tokens or keys else "Name their folder with --credentials."
            raise UserError(f"{folder} has no token or key named {name!r}. {hint}")


@contextmanager
def _opened(named: Path | None, made: bool = False) -> Iterator[Path]:
    from cardioloop.access.folder import credentials_folder
    from cardioloop.access.tokens import TOKENS

    folder = named.expanduser().absolute() if named else credentials_folder()
    try:
        if made and not (folder / TOKENS).is_dir():
            raise UserError(f"{folder} holds no credentials yet. Run `cardioloop credentials create` first.")
        yield folder
    except OSError as error:
        raise UserError(f"Cannot use {folder}: {error.strerror}. Give --credentials a folder of your own.") from error


def _check_unused(folder: Path, name: str) -> None:
    """Tokens and keys share their names, so that `revoke` is never in doubt."""
    from cardioloop.access.bus_keys import list_bus_keys
    from cardioloop.access.tokens import list_tokens

    if name.lower() in map(str.lower, [*list_bus_keys(folder), *(holder.name for holder in list_tokens(folder))]):
        raise UserError(f"There is a token or key named {name!r} already. Choose another name, or revoke it first.")


def _describe(folder: Path) -> None:
    from cardioloop.access.certificate import read_certificate
    from cardioloop.access.folder import CERTIFICATE

    print(f"Folder       {folder}")
    if (folder / CERTIFICATE).exists():
        certificate = read_certificate(folder)
        print(f"Certificate  {CERTIFICATE}, until {certificate.expires:%Y-%m-%d}, for {', '.join(certificate.names)}")
        print(f"SHA-256      {certificate.fingerprint}")
