"""`cardioloop doctor`: find boards, and explain what stands in their way."""

import json
import sys
from dataclasses import asdict
from importlib.util import find_spec
from typing import Annotated, Any

import typer

EXTRAS = {
    "wfdb": ("formats", "WFDB, ABF, Excel and other files"),
    "nidaqmx": ("ni", "NI acquisition"),
    "niswitch": ("ni", "NI relays"),
    "pylsl": ("lsl", "Lab Streaming Layer"),
    "distributed": ("cluster", "analysing on a cluster"),
    "imageio_ffmpeg": ("video", "AVI and MP4 movies"),
}
RESET_WARNING = "Opening a port resets the Arduino on it, so a gating monitor stops gating for a few seconds."


def doctor(
    port: Annotated[str | None, typer.Option(help="Listen to this port only.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Find boards and missing tools. It never writes to a port, but opening one resets its Arduino."""
    facts = {"ports": _examine_ports(port), "tools": _examine_tools()}
    if as_json:
        typer.echo(json.dumps(facts, indent=2))
        return
    lines = [line for found in facts["ports"] for line in [*_port_lines(found), ""]]
    if not lines:
        lines = ["No serial ports. Plug a board in with a data cable. `cardioloop demo` needs no board.", ""]
    for tool in facts["tools"]:
        state = "installed" if tool["installed"] else f"missing. {tool['cure']}"
        lines.append(f"{tool['name']}, for {tool['purpose']}: {state}")
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        # A USB device chooses its own name, which must not be able to steer the terminal.
        text = "".join(letter if letter.isprintable() else " " for letter in line)
        typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _examine_ports(only: str | None) -> list[dict[str, Any]]:
    import asyncio

    from cardioloop.boards.usb import identify, list_identities
    from cardioloop.devices.serial.listening import LONGEST_S, Heard, listen

    async def listen_to_all() -> list[Heard]:
        return await asyncio.gather(*(listen(identity.port) for identity in identities))

    identities = [identify(only)] if only else list_identities()
    if identities:
        typer.echo(f"{RESET_WARNING} Listening for up to {LONGEST_S:g} s.", err=True)
    return [
        {**asdict(identity), **asdict(heard), "rig": _rig(identity.port, heard.firmware) if not heard.problem else None}
        for identity, heard in zip(identities, asyncio.run(listen_to_all()), strict=True)
    ]


def _rig(port: str, firmware: str | None) -> str:
    table = "output" if firmware == "stimulator" else "source"
    kind = "ads1298" if firmware == "gating-monitor" else "serial"
    return f'[{table}]\nkind = "{kind}"\nport = {json.dumps(port, ensure_ascii=False)}\n'


def _port_lines(found: dict[str, Any]) -> list[str]:
    usb = ", ".join(filter(None, (found[key] for key in ("usb_id", "product", "serial_number", "board"))))
    lines = [f"{found['port']} ({f'USB {usb}' if usb else 'no USB identity'})"]
    if found["protocol"]:
        heard = [
            found["firmware"] and f"the {found['firmware']} firmware",
            f"the {found['protocol']} protocol at {found['baud']} baud",
            found["rate_hz"] and f"{found['rate_hz']:g} Hz",
            found["channels"] and f"{found['channels']} channel{'s' * (found['channels'] > 1)}",
        ]
        lines.append(f"  Heard {', '.join(filter(None, heard))}.")
    if found["problem"]:
        return [*lines, f"  {found['problem']}"]
    return [*lines, "  In the rig file:", *(f"    {line}" for line in found["rig"].splitlines())]


def _examine_tools() -> list[dict[str, Any]]:
    from cardioloop.boards.building import INSTALL_TOOLS, can_build
    from cardioloop.boards.flashing import can_upload
    from cardioloop.timers import clock_trouble

    tools = [
        ("arduino-builder or arduino-cli", "building firmware", can_build(), INSTALL_TOOLS),
        ("avrdude or arduino-cli", "loading firmware", can_upload(), INSTALL_TOOLS),
        ("a fine clock", "the stimulator board", not clock_trouble(), clock_trouble()),
        *(
            (module, purpose, bool(find_spec(module)), f"In the cardioloop folder, run: pip install '.[{extra}]'")
            for module, (extra, purpose) in EXTRAS.items()
        ),
    ]
    return [
        {"name": name, "purpose": purpose, "installed": installed, "cure": None if installed else cure}
        for name, purpose, installed, cure in tools
    ]
