"""Compile a sketch with Debian's Arduino tools."""

import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cardioloop.errors import UserError

_PACKAGED = Path(__file__).with_name("firmware")
FIRMWARE_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "firmware"
_BUILDER_SHARE, _CORE_HARDWARE = Path("/usr/share/arduino-builder"), Path("/usr/share/arduino/hardware")
# The core cannot be compiled without the first, and has unused parameters.
_FLAGS = "-DDECIMAL_DIG=__DECIMAL_DIG__ -Werror -Wno-unused-parameter"


@dataclass(frozen=True, slots=True)
class BoardType:
    fqbn: str
    mcu: str


BOARDS = {
    "uno": BoardType("arduino:avr:uno", "atmega328p"),
    "mega": BoardType("arduino:avr:mega:cpu=atmega2560", "atmega2560"),
    "leonardo": BoardType("arduino:avr:leonardo", "atmega32u4"),
}


def can_build() -> bool:
    return bool(shutil.which("arduino-builder") and shutil.which("avr-gcc") and _CORE_HARDWARE.is_dir())


def build(sketch: Path, board: str, into: Path, defines: Mapping[str, int] | None = None) -> Path:
    """The ELF file, with its .hex beside it. `sketch` is the folder that holds the .ino of the same name."""
    if not can_build():
        raise UserError(
            "There is no Arduino toolchain. Run: apt install gcc-avr avr-libc arduino-core-avr arduino-builder"
        )
    into.mkdir(parents=True, exist_ok=True)
    flags = " ".join([_FLAGS, *(f"-D{name}={value:d}" for name, value in (defines or {}).items())])
    options = [
        ("-hardware", _BUILDER_SHARE),
        ("-hardware", _CORE_HARDWARE),
        ("-tools", Path(shutil.which("avr-gcc") or "").parent),
        ("-libraries", FIRMWARE_FOLDER / "libraries"),
        ("-fqbn", BOARDS[board].fqbn),
        ("-warnings", "all"),
        ("-prefs", f"compiler.cpp.extra_flags={flags}"),
        ("-build-path", into.resolve()),
    ]
    command = ["arduino-builder", "-compile", *(str(word) for option in options for word in option)]
    done = subprocess.run([*command, str(sketch / f"{sketch.name}.ino")], capture_output=True, text=True, check=False)
    if done.returncode:
        raise UserError(f"{sketch.name} did not build:\n{done.stderr.strip() or done.stdout.strip()}")
    return into / f"{sketch.name}.ino.elf"
