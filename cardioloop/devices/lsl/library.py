"""What the inlet and the outlets share."""

from typing import Any

from cardioloop.errors import UserError, import_extra

OURS = "cardioloop:"
"""The source id of each stream that a rig publishes begins with this."""
BUFFER_S = 30
"""How much signal liblsl holds for a reader that has fallen behind."""


def load_pylsl() -> Any:
    try:
        return import_extra("pylsl", "lsl", "Lab Streaming Layer")
    except (RuntimeError, OSError) as error:
        raise UserError(
            "pylsl cannot load the liblsl library. Install liblsl, or give its path in the variable PYLSL_LIB."
        ) from error
