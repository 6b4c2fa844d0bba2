"""The text of a Combine datacard, as lines of words that know where they stand."""

import codecs
import gzip
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from hist_eikos.errors import InputError

_HEADINGS = ("imax", "jmax", "kmax", "shapes", "bin", "observation", "process", "rate")
_RULE = re.compile(r"[-=_\u2010-\u2015\u2212]{2,}")
_DASH = re.compile(r"[-\u2010-\u2015\u2212]+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?0*\d{1,2}|[eE]-\d{3})?")
SHAPE_KINDS = ("shape", "shape?", "shapeN", "shapeN?", "shapeN2", "shapeN2?")
_READ = ("lnN", *SHAPE_KINDS, "rateParam", "param", "flatParam", "autoMCStats", "group", "edit")
_REFUSED = {
    "gmN": "has a gamma distribution. With many events, write it as lnN; or add its control "
    "region as a bin, with a rateParam",
    "gmM": "has a gamma distribution. Write it as lnN",
    "lnU": "is flat in its logarithm, between bounds. Write it as a rateParam",
    "shapeU": "is a shape with no constraint. Write it as shape, with a scale that is wide enough",
    "trG": "has a truncated Gaussian distribution. Write it as lnN",
    "unif": "has a uniform distribution. Write it as a rateParam",
    "dFD": "has a double Fermi-Dirac distribution. Write it as lnN",
    "dFD2": "has a double Fermi-Dirac distribution. Write it as lnN",
    "constr": "is a formula, and none is evaluated. To regularize, pass unfold a prior",
    "extArg": "serves formulas, and none is evaluated. Put the numbers in the rates",
    "discrete": "chooses among parametric shapes. Give one of them as a histogram",
}


class Line(NamedTuple):
    """One line, without its comment."""

    where: str
    words: list[str]

    def error(self, problem: str) -> InputError:
        """The error that names this line."""
        return InputError(f"{self.where}: {problem}")

    def number(self, word: str) -> float:
        """One of its words as a finite number."""
        if not is_number(word):
            raise self.error(
                f"{self.words[0]} has {word!r} in place of a number. Write one such as 1.05."
            )
        return float(word.replace("\u2212", "-"))


def is_number(word: str) -> bool:
    """Whether a word is a plain decimal number."""
    return bool(_NUMBER.fullmatch(word.replace("\u2212", "-")))


def is_dash(word: str) -> bool:
    """Whether a word says that a nuisance has no effect."""
    return word == "-" or bool(_DASH.fullmatch(word))


def is_entry(word: str) -> bool:
    """Whether a word could stand in one of a nuisance's columns."""
    return is_dash(word) or all(map(is_number, word.split("/")))


def lines_by_kind(path: Path) -> defaultdict[str, list[Line]]:
    """The card's lines, by their heading or by their nuisance's kind."""
    found: defaultdict[str, list[Line]] = defaultdict(list)
    for number, text in enumerate(re.split(r"\r\n|\r|\n", _text(path)), start=1):
        line = Line(f"{path}, line {number}", text.partition("#")[0].split())
        if not line.words or _RULE.match(line.words[0]) or all(map(is_dash, line.words)):
            continue
        name, kind, third = [*line.words, "", ""][:3]
        if name.endswith("[nofloat]"):
            raise line.error(f"{name} cannot be represented. Leave out [nofloat], or freeze it.")
        if kind in _READ:
            found[kind].append(line)
        elif name.lower() in _HEADINGS:
            found[name.lower()].append(line)
        elif kind in _REFUSED:
            raise line.error(f"{name} ({kind}) cannot be represented: it {_REFUSED[kind]}.")
        elif found.get("rate") or (third and is_entry(third)):
            # Above the rates, Combine lets a card describe itself in free text.
            raise line.error(
                f"{name} has the unknown kind {kind!r}. Choose from lnN, shape, rateParam, "
                "autoMCStats and group, or begin a comment with #."
            )
    return found


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"paths: there is no file {str(path)!r}. Name a datacard.")
    content = path.read_bytes()
    if path.suffix == ".gz":
        content = gzip.decompress(content)
    if content.startswith(b"root\0"):
        raise InputError(f"paths: {path} is a ROOT file. Name the text card that refers to it.")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
