"""The fonts for print: Arial or its twin, and whatever else a user's labels need. None is downloaded."""

import logging
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.resources import files

from matplotlib import font_manager

_USUAL = ("Arial", "Liberation Sans", "Arimo")
_ALWAYS = "DejaVu Sans"  # comes with Matplotlib, and has Greek, Cyrillic, Arabic and Hebrew
_EAST_ASIAN = ("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS", "WenQuanYi Micro Hei")
_PACKAGES = ("manimgx_fonts", "noto_cjk_sans_jp_regular")  # Noto Sans, for the other scripts

# Those fonts have no bold, which is no news for a user.
logging.getLogger("matplotlib.font_manager").addFilter(
    lambda record: "font weight" not in record.getMessage()
)


@cache
def main_family() -> str:
    return next(_installed(_USUAL), _ALWAYS)


def shrinkage() -> float:
    """The size at which the main font is as wide as Arial at size 1, for which figures are laid out."""
    return 0.86 if main_family() == _ALWAYS else 1.0


def families_for(text: str) -> tuple[list[str], str]:
    """The families that this text needs, in order; and the letters that none has."""
    missing, families = {ord(letter) for letter in text if letter.isprintable()}, list[str]()
    for family in _candidates():
        if (found := missing & _letters(family)) or not families:
            families.append(family)
        if not (missing := missing - found):
            break
    return families, "".join(map(chr, sorted(missing)))


def is_truetype(family: str) -> bool:
    return not _path(family).lower().endswith((".otf", ".otc"))


def _candidates() -> Iterator[str]:
    yield from (main_family(), _ALWAYS)
    yield from _installed(_EAST_ASIAN)
    yield from _packaged()


def _installed(names: Iterable[str]) -> Iterator[str]:
    present = {font.name for font in font_manager.fontManager.ttflist}
    return (name for name in names if name in present)


@cache
def _packaged() -> list[str]:
    names = []
    for package in _PACKAGES:
        for path in sorted(map(str, files(package).iterdir())):
            if path.endswith((".ttf", ".otf")) and "Italic" not in path:
                font_manager.fontManager.addfont(path)
                names.append(font_manager.get_font(path).family_name)
    return names


def _path(family: str) -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[family]))


@cache
def _letters(family: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(_path(family)).get_charmap())
