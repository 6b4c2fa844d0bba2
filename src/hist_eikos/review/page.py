"""Sections, and the one self-contained HTML page that they make. All text is escaped here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from html import escape
from importlib.resources import files

from hist_eikos._report import Table

# Nothing may load or run, whatever a name in the analysis says.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LEAST_SCALE = 0.5  # of a figure's own size; below it the labels cannot be read, so it scrolls


class Status(Enum):
    """A section's verdict, with the worst last."""

    NOT_RUN = "Not run"
    PASSED = "Passed"
    LOOK = "Needs a look"
    FAILED = "Failed"


@dataclass(frozen=True)
class Image:
    """A PNG in base64, with its size in CSS pixels."""

    data: str
    width: int
    height: int


@dataclass(eq=False)
class Picture:
    """A figure that is drawn later. If it cannot be, ``image`` is the reason."""

    caption: str
    draw: Callable[..., object]  # takes ``fig``
    image: Image | str = ""


@dataclass(frozen=True)
class Code:
    """Lines to copy."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]


@dataclass(frozen=True)
class Group:
    """Blocks under a heading, which the reader can fold."""

    title: str
    blocks: Sequence["Block"]
    is_open: bool = True


Block = str | Table | Picture | Code | Bullets | Group


@dataclass(frozen=True)
class Section:
    """``purpose`` says what to look for, and ``outcome`` what was found."""

    title: str
    purpose: str
    status: Status | None
    outcome: str
    blocks: Sequence[Block] = field(default=())


def pictures_in(blocks: Sequence[Block]) -> Iterator[Picture]:
    """At any depth."""
    for block in blocks:
        if isinstance(block, Picture):
            yield block
        elif isinstance(block, Group):
            yield from pictures_in(block.blocks)


def page(title: str, verdict: Section, sections: Sequence[Section]) -> str:
    """The verdict, an overview that links to each section, and the sections."""
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    overview = "".join(
        f'<li><a href="#section-{at}">{escape(s.title)}</a>{_badge(s.status)}'
        f"<span>{escape(s.outcome)}</span></li>"
        for at, s in enumerate(sections, 1)
    )
    body = "\n".join(_section(section, at) for at, section in enumerate(sections, 1))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style></head>\n"
        f"<body><main><h1>{escape(title)}</h1>\n{_section(verdict, 0)}\n"
        f'<nav id="overview" aria-label="Sections"><ol>{overview}</ol></nav>\n'
        f"{body}\n</main></body></html>\n"
    )


def _badge(status: Status | None) -> str:
    if status is None:
        return "<b></b>"
    return f'<b class="badge {status.name.lower()}">{status.value}</b>'


def _section(section: Section, number: int) -> str:
    back = '<a class="back" href="#overview">Overview</a>' * bool(number)
    return (
        f'<section id="section-{number}"><h2>{escape(section.title)}</h2>{back}\n'
        f'<p class="purpose">{escape(section.purpose)}</p>\n'
        f'<p class="outcome">{_badge(section.status)} {escape(section.outcome)}</p>\n'
        f"{_blocks(section.blocks)}</section>"
    )


def _blocks(blocks: Sequence[Block]) -> str:
    return f'<div class="blocks">{"".join(map(_block, blocks))}</div>\n'


def _block(block: Block) -> str:
    match block:
        case Table():
            return f'<div class="scroll" tabindex="0">{block.html()}</div>\n'
        case Picture():
            return _picture(block)
        case Code():
            return f'<pre class="scroll" tabindex="0">{escape(block.text)}</pre>\n'
        case Bullets():
            return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in block.items)}</ul>\n"
        case Group():
            return (
                f"<details{' open' * block.is_open}><summary>{escape(block.title)}</summary>"
                f"{_blocks(block.blocks)}</details>\n"
            )
    return f"<p>{escape(block)}</p>\n"


def _picture(picture: Picture) -> str:
    image, caption = picture.image, escape(picture.caption)
    if isinstance(image, str):
        return f'<p class="missing">{caption}: not drawn. {escape(image)}</p>\n'
    return (
        f'<figure style="flex-basis:{round(0.7 * image.width)}px;max-width:min(100%,'
        f'{image.width}px)"><figcaption>{caption}</figcaption><div class="scroll">'
        f'<img alt="{caption}" width="{image.width}" height="{image.height}" '
        f'style="min-width:{round(_LEAST_SCALE * image.width)}px" '
        f'src="data:image/png;base64,{image.data}"></div></figure>\n'
    )
