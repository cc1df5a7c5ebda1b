"""Keep a user's words from being run as a formula."""

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(text: str) -> str:
    """The cell that a spreadsheet shows as `text`. Some programs skip leading spaces, so those hide nothing."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS) else text
