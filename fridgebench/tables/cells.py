"""Users' text in CSV files that a spreadsheet may open."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def guard(text: str) -> str:
    """Put an apostrophe before text that would run as a formula, or be trimmed when read."""
    return f"'{text}" if _needs_guard(text) else text


def unguard(cell: str) -> str:
    """The text that `guard` was given; any other cell is trimmed."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell.strip()


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or bare != bare.strip()
