"""Which installed fonts can draw a text."""

from functools import cache

from matplotlib import font_manager


def families_for(text: str, first: str) -> list[str]:
    """`first`, then a family for each script that it lacks, as far as one is installed."""
    families = [first]
    missing = _lacking(font_manager.findfont(first), {c for c in text if c.isprintable()})
    for name, path in _installed() if missing else ():
        still_missing = _lacking(path, missing)
        if still_missing != missing:
            families.append(name)
            missing = still_missing
        if not missing:
            break
    return families


def _lacking(path: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


@cache
def _installed() -> list[tuple[str, str]]:
    """Upright fonts, sans-serif first. A last-resort font claims every character but has none."""
    paths = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", "")
    }
    return sorted(paths.items(), key=lambda item: ("Sans" not in item[0], item[0]))
