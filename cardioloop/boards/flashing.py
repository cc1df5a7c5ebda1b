"""Which firmware suits which board, its build settings, and loading it through the board's bootloader."""

import re
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import serial
from serial.tools import list_ports

from cardioloop.boards.building import BOARDS, FIRMWARE_FOLDER, INSTALL_TOOLS, has_debian_tools, run_tool
from cardioloop.errors import UserError, suggest

BOOTLOADER_WAIT_S = 5.0
"""A Leonardo's bootloader stays for 8 s."""
UPLOAD_S = 120
_SETTING = re.compile(r"^#ifndef (\w+)\s+#define \1[ \t]+(\S+)", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Sketch:
    folder: Path
    boards: tuple[str, ...]
    """The first is the usual one."""

    def settings(self) -> dict[str, str]:
        """Each name that the sketch defines only if the build has not, and its default."""
        files = sorted(path for path in self.folder.iterdir() if path.suffix in (".ino", ".h", ".cpp"))
        return {name: value for path in files for name, value in _SETTING.findall(path.read_text(encoding="utf-8"))}

    def defines(self, assignments: Iterable[str]) -> dict[str, int]:
        known, defines = self.settings(), {}
        for assignment in assignments:
            if not (parts := re.fullmatch(r"(\w+)=(-?[0-9]{1,9})", assignment)):
                raise UserError(f"Cannot read --set {assignment!r}. Write NAME=VALUE, with a whole number.")
            if (name := parts[1].upper()) not in known:
                listed = ", ".join(f"{name}={value}" for name, value in known.items()) or "none"
                raise UserError(f"{self.folder.name} has no setting {name}. Its settings and defaults: {listed}.")
            defines[name] = int(parts[2])
        return defines


SKETCHES = {
    "olimex-sampler": Sketch(FIRMWARE_FOLDER / "OlimexSampler", ("mega", "uno")),
    "leonardo-sampler": Sketch(FIRMWARE_FOLDER / "LeonardoSampler", ("leonardo",)),
    "gating-monitor": Sketch(FIRMWARE_FOLDER / "GatingMonitor", ("mega",)),
    "stimulator": Sketch(FIRMWARE_FOLDER / "Stimulator", ("uno",)),
}


def find_sketch(firmware: str) -> Sketch:
    if firmware not in SKETCHES:
        raise UserError(f"There is no firmware {firmware!r}. {suggest(firmware, SKETCHES)}")
    return SKETCHES[firmware]


def choose_board(firmware: str, stated: str | None, seen: str | None) -> str:
    """The stated board, or else the one that the port's USB identity shows, or else the usual one."""
    boards = find_sketch(firmware).boards
    board = stated or seen or boards[0]
    if board not in boards:
        cause = f"not for {board!r}. Correct --board." if stated else f"and the port has the USB identity {board!r}."
        raise UserError(f"{firmware} is for the {' or '.join(boards)}, {cause}{'' if stated else ' Check --port.'}")
    return board


def check_ready(port: str) -> None:
    """The uploaders ignore a rig's lock on its port, and would reset a board in the middle of an experiment."""
    from cardioloop.devices.serial.port import explain

    if not can_upload():
        raise UserError(f"There is no avrdude or arduino-cli to load the board with. {INSTALL_TOOLS}")
    try:
        serial.Serial(port, exclusive=True).close()
    except Exception as error:  # Drivers raise OSError, ValueError and termios.error, which share no other base.
        raise UserError(explain(port, error)) from error


def can_upload() -> bool:
    return bool(shutil.which("avrdude") or shutil.which("arduino-cli"))


def upload(program: Path, board: str, port: str) -> None:
    """Write and verify a .hex file."""
    kind = BOARDS[board]
    if shutil.which("arduino-cli") and not (has_debian_tools() and shutil.which("avrdude")):
        command = ["arduino-cli", "upload", "--fqbn", kind.fqbn, "--port", port, "--input-file", str(program)]
    else:
        loader = _start_bootloader(port) if kind.native_usb else port
        link = [f"-c{kind.programmer}", f"-P{loader}", f"-b{kind.upload_baud}"]
        command = ["avrdude", f"-p{kind.mcu}", *link, "-D", f"-Uflash:w:{program.name}:i"]
    if complaint := run_tool(command, program.parent, UPLOAD_S):
        raise UserError(f"Loading failed. Check that {port} is the USB port of the {board}, and --board.\n{complaint}")


def _start_bootloader(port: str) -> str:
    """Closing at 1200 baud restarts a Leonardo in its bootloader, which may come up as another port."""
    before = _ports(port)
    with suppress(OSError), serial.Serial(port, 1200) as device:  # The port may vanish at once.
        device.dtr = False
    deadline_s = time.monotonic() + BOOTLOADER_WAIT_S
    while time.monotonic() < deadline_s:
        now = _ports(port)
        if appeared := now - before:
            time.sleep(0.3)  # udev has yet to give the new port its permissions.
            return min(appeared)
        before = now
        time.sleep(0.05)
    return port


def _ports(port: str) -> set[str]:
    return {found.device for found in list_ports.comports()} | ({port} if Path(port).exists() else set())
