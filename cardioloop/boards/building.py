"""Compile a sketch with Debian's Arduino tools, or else with arduino-cli."""

import re
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cardioloop.errors import UserError

_PACKAGED = Path(__file__).with_name("firmware")
FIRMWARE_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "firmware"
INSTALL_TOOLS = (
    "On Debian or Ubuntu, run: sudo apt install gcc-avr avr-libc arduino-core-avr arduino-builder avrdude. "
    "Elsewhere install arduino-cli, and run: arduino-cli core install arduino:avr"
)
_BUILDER_SHARE, _CORE_HARDWARE = Path("/usr/share/arduino-builder"), Path("/usr/share/arduino/hardware")
# The core cannot be compiled without the first, and has unused parameters.
_FLAGS = "-DDECIMAL_DIG=__DECIMAL_DIG__ -Werror -Wno-unused-parameter"


@dataclass(frozen=True, slots=True)
class BoardType:
    """From the Arduino AVR core's boards.txt."""

    fqbn: str
    mcu: str
    programmer: str
    upload_baud: int
    usb_products: tuple[int, ...]
    native_usb: bool = False


BOARDS = {
    "uno": BoardType("arduino:avr:uno", "atmega328p", "arduino", 115200, (0x01, 0x43, 0x6A, 0x243)),
    "mega": BoardType("arduino:avr:mega:cpu=atmega2560", "atmega2560", "wiring", 115200, (0x10, 0x42, 0x210, 0x242)),
    "leonardo": BoardType("arduino:avr:leonardo", "atmega32u4", "avr109", 57600, (0x36, 0x8036), native_usb=True),
}


def has_debian_tools() -> bool:
    return bool(shutil.which("arduino-builder") and shutil.which("avr-gcc") and _CORE_HARDWARE.is_dir())


def can_build() -> bool:
    return has_debian_tools() or bool(shutil.which("arduino-cli"))


def build(sketch: Path, board: str, into: Path, defines: Mapping[str, int] | None = None) -> Path:
    """The ELF file, with its .hex beside it. `sketch` is the folder that holds the .ino of the same name."""
    if not can_build():
        raise UserError(f"There is no Arduino toolchain. {INSTALL_TOOLS}")
    into.mkdir(parents=True, exist_ok=True)
    flags = " ".join(f"-D{name}={value:d}" for name, value in (defines or {}).items())
    options = [
        ("libraries", FIRMWARE_FOLDER / "libraries"),
        ("fqbn", BOARDS[board].fqbn),
        ("build-path", into.resolve()),
    ]
    if has_debian_tools():
        command, dashes = ["arduino-builder", "-compile"], "-"
        options += [
            ("hardware", _BUILDER_SHARE),
            ("hardware", _CORE_HARDWARE),
            ("tools", Path(shutil.which("avr-gcc") or "").parent),
            ("warnings", "all"),
            ("prefs", f"compiler.cpp.extra_flags={_FLAGS} {flags}"),
        ]
    else:
        # Its core and compiler can be any version, so their warnings must not stop a user.
        command, dashes = ["arduino-cli", "compile"], "--"
        options.append(("build-property", f"compiler.cpp.extra_flags={flags}"))
    command += [word for name, value in options for word in (dashes + name, str(value))]
    if complaint := run_tool([*command, str(sketch.resolve() / f"{sketch.name}.ino")], into):
        if refused := re.search(r"(?:static assertion failed:|error: #error) (.+)", complaint):
            raise UserError(f"{sketch.name} cannot be built with these settings. {refused[1].strip()}")
        raise UserError(f"{sketch.name} did not build:\n{complaint}")
    return into / f"{sketch.name}.ino.elf"


def run_tool(command: list[str], folder: Path, timeout_s: float | None = None) -> str | None:
    """What the tool said, if it failed."""
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=timeout_s, check=False
        )
    except subprocess.TimeoutExpired:
        return f"{command[0]} had not finished after {timeout_s:g} s."
    if not done.returncode:
        return None
    return done.stderr.strip() or done.stdout.strip() or f"{command[0]} ended with status {done.returncode}."
