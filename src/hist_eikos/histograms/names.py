"""What axis names and variation labels say."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axis

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
# At either end of a word, so that "truept" counts, but not "recoil" or "deta".
_RECO = re.compile(
    r"^(reconstructed|reco(?!il)|rec$|detector|det(?!a)|measured|meas|smeared|observed)|(reco|det|meas)$"
)
_TRUTH = re.compile(
    r"^(truth|true|generat(ed|or)|gen|particle|parton)|(truth|true|gen|particle|parton)$"
)
# An ending that stands out, by a separator or a capital, as that of "pileup" does not.
_ENDING = re.compile(r"(.+?)(?:(?i:(?:_+1|[_.\- ]+)(up|down|dn))|(Up|Down|Dn))")
_NUMBERED = re.compile(r"(.*[^_])_(\d+)((?i:up|down|dn))")


def level(axis: Axis) -> int:
    """+1 if the name, or else the label, says reco, and -1 if it says truth."""
    return _level(axis.name) or _level(axis.label)


def likeness(first: Axis, second: Axis) -> float:
    """How strongly names or labels say that two axes hold the same variable."""
    same = 4 * (first.given_name == second.given_name != "")
    same += 2 * (first.given_label == second.given_label != "")
    mine, theirs = _stem(first.title), _stem(second.title)
    return same + len(mine & theirs) / (len(mine | theirs) or 1)


def _words(text: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(text)]


@lru_cache
def _level(text: str) -> int:
    words = _words(text)
    return 1 if any(map(_RECO.search, words)) else -any(map(_TRUTH.search, words))


@lru_cache
def _stem(title: str) -> frozenset[str]:
    """The words that name the variable, whatever its level."""
    words = (_TRUTH.sub("", _RECO.sub("", word)) for word in _words(title))
    return frozenset(words) - {"", "level"}


def pair_labels(labels: Iterable[str]) -> dict[str, dict[str, str]]:
    """For each systematic, sorted by name, the labels of its "up" and "down" sides."""
    known = sorted(set(labels))
    unusual = _unusual_pairs([label for label in known if not _ENDING.fullmatch(label)])
    pairs: dict[str, dict[str, str]] = {}
    for label in known:
        name, side = unusual.get(label, (label, "up"))
        if match := _ENDING.fullmatch(label):
            name, side = match[1], "up" if (match[2] or match[3]).lower() == "up" else "down"
            if _is_first_of_a_set(label, known):
                name += "_1"
        if side in pairs.setdefault(name, {}):
            raise InputError(
                f"variation_axis: the labels {pairs[name][side]!r} and {label!r} both mean the "
                f"{side} side of {name!r}. Rename one."
            )
        pairs[name][side] = label
    for plain in [name for name in pairs if len(pairs[name]) == 1]:
        # As in JES_1Up with JES_1down.
        sides = pairs.get(f"{plain}_1", {})
        if len(sides) == 1 and sides.keys() != pairs[plain].keys() and _before_the_one(sides):
            sides |= pairs.pop(plain)
    return dict(sorted(pairs.items()))


def second_names(pairs: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """``JES_1Up`` can mean ``JES`` or ``JES_1``: the one that it did not get, to its name."""
    found = {}
    for name, sides in pairs.items():
        if stem := _before_the_one(sides):
            found[f"{stem}_1" if name == stem else stem] = name
    return found


def _before_the_one(sides: Mapping[str, str]) -> str:
    """What comes before the 1 in a label such as ``JES_1Up``; empty if there is none."""
    matches = filter(None, map(_NUMBERED.fullmatch, sides.values()))
    return next((match[1] for match in matches if match[2] == "1"), "")


def former_names(names: Collection[str]) -> dict[str, str]:
    """Today's name for each earlier one: ``PDF_1Up`` used to give ``PDF``, not ``PDF_1``."""
    former = {name.removesuffix("_1"): name for name in names if name.endswith("_1")}
    return {old: name for old, name in former.items() if old not in names}


def _is_first_of_a_set(label: str, labels: Iterable[str]) -> bool:
    """Whether a 1 numbers the variation, as in coffea's "PDF_1Up", rather than meaning 1 sigma."""
    match = _NUMBERED.fullmatch(label)
    if match is None or match[2] != "1":
        return False
    others = filter(None, map(_NUMBERED.fullmatch, labels))
    return match[3].istitle() or any(other[1] == match[1] and other[2] != "1" for other in others)


def _unusual_pairs(labels: list[str]) -> dict[str, tuple[str, str]]:
    """Labels such as "jesup" or "JESUp_2018", which count as sides only if the other exists."""
    found: dict[str, tuple[str, str]] = {}
    downs = {label.lower(): label for label in labels}
    for label in labels:
        for match in re.finditer("up", label, re.IGNORECASE):
            before, after = label[: match.start()], label[match.end() :]
            for word in ("down", "dn"):
                if partner := downs.get((before + word + after).lower()):
                    name = (before.rstrip("_") + after).strip("_") or "variation"
                    found |= {label: (name, "up"), partner: (name, "down")}
    return found
