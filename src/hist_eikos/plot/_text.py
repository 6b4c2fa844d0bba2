"""Text that shows as it was meant, with mathtext or with TeX, and the room that it takes."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

_TEX_LETTERS = {sign: "\\" + sign for sign in "%&#_${}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_ROOT_MARKUP = re.compile(r"[_^]\{|#[A-Za-z]")
_SMALLEST = 0.6  # of a label's size: below this it is of no use


def typeset(text: str, *, literal: bool = False) -> tuple[str, dict[str, Any]]:
    """A string and the properties to draw it with.

    Valid math, as in ``$p_T$``, stays math unless ``literal``. All else is shown as it was typed.
    """
    if not (rcParams["text.usetex"] and text.isascii()):  # TeX stops at most other letters
        return text, {"usetex": False, "parse_math": not literal and _is_sound_mathtext(text)}
    pieces = re.split(r"(?<!\\)\$", text)
    opened, closed = (len(re.findall(rf"(?<!\\)\{brace}", text)) for brace in "{}")
    if literal or len(pieces) % 2 == 0 or opened != closed:
        return "".join(_TEX_LETTERS.get(letter, letter) for letter in text), {"parse_math": True}
    # Commands are left alone, as those who ask for TeX write them on purpose.
    escaped = (
        re.sub(r"(?<!\\)%" if at % 2 else r"(?<!\\)[%&#_^<>|]", lambda m: _TEX_LETTERS[m[0]], piece)
        for at, piece in enumerate(pieces)
    )
    return "$".join(escaped), {"parse_math": True}


def retypeset(texts: Iterable[Text]) -> None:
    """Typeset what is already there. Doing so twice changes nothing more."""
    for text in texts:
        string, properties = typeset(text.get_text(), literal=not text.get_parse_math())
        text.set(text=string, **properties)


def embeddable(text: str) -> str:
    """A user's text, such that it cannot spoil the math of a label that it becomes part of."""
    pieces = re.split(r"(?<!\\)\$", text)
    is_math = len(pieces) % 2 and (rcParams["text.usetex"] or _is_sound_mathtext(text))
    return text if is_math else r"\$".join(pieces)


def from_root_markup(label: str) -> str:
    """An axis title from a ROOT file, with words such as ``p_{T}`` and ``#eta`` set as math."""

    def as_math(word: re.Match[str]) -> str:
        math = "$" + word[0].replace("#", "\\") + "$"
        return math if _ROOT_MARKUP.search(word[0]) and _is_sound_mathtext(math) else word[0]

    return label if "$" in label or "\\" in label else re.sub(r"\S+", as_math, label)


def wrapped(label: str, letters: int) -> str:
    """A long label on several lines. Math and TeX's commands are never cut."""
    if len(label) <= letters or "\n" in label or (rcParams["text.usetex"] and "{" in label):
        return label
    lines = [""]
    for word in re.findall(rf"(?:\$[^$]*\$|\S){{1,{letters}}}\s*", label):
        if lines[-1] and len(re.sub(r"\\[A-Za-z]+|[${}]", "", lines[-1] + word)) > letters:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)


def points_of(size: str | float) -> float:
    """A font size such as ``"small"``, in points."""
    return float(FontProperties(size=size).get_size_in_points())


def width_of(text: str, size: float) -> float:
    """The width of a text in points, found without a renderer or a run of TeX."""
    font = FontProperties(size=size)
    return max(
        float(
            text_to_path.get_text_width_height_descent(
                line, font, ismath=is_math_text(line) and _is_sound_mathtext(line)
            )[0]
        )
        for line in text.split("\n")
    )


def room_in(ax: Axes) -> tuple[float, float]:
    """A panel's width and height in points."""
    scale = 72 / ax.figure.dpi
    return scale * ax.bbox.width, scale * ax.bbox.height


def shrink_to(text: Text, room: float) -> None:
    """Make a label no longer than its axis."""
    size = points_of(text.get_fontsize())
    if (width := width_of(text.get_text(), size)) > room:
        text.set_fontsize(size * max(room / width, _SMALLEST))


@lru_cache(maxsize=256)  # parsing is slow, and a label is measured several times
def _is_sound_mathtext(text: str) -> bool:
    try:
        for line in filter(is_math_text, text.split("\n")):
            MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True
