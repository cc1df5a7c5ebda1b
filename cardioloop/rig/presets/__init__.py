"""The rig files that `demo` runs and `init` prints. A TOML file in this folder is a preset."""

from pathlib import Path

from cardioloop.errors import UserError, suggest

FOLDER = Path(__file__).resolve().parent


def preset_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def preset_path(name: str) -> Path:
    if name not in preset_names():
        raise UserError(f"There is no preset {name!r}. {suggest(name, preset_names())}")
    return FOLDER / f"{name}.toml"
