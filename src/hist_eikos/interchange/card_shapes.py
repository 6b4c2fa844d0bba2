"""The histograms to which a datacard's ``shapes`` lines point."""

import re
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from hist_eikos.histograms.axes import Axis
from hist_eikos.interchange.card_text import Line
from hist_eikos.interchange.root_templates import NotATemplateError, TemplateFile
from hist_eikos.interchange.samples import Template

DATA = "data_obs"


class Shapes(ExitStack):
    """Finds each process's histograms, and closes their files on exit."""

    def __init__(self, lines: list[Line], folder: Path, keywords: Mapping[str, str]) -> None:
        super().__init__()
        self._folder, self._keywords = folder, keywords
        self._files: dict[str, TemplateFile] = {}
        self._lines: dict[tuple[str, str], Line] = {}
        self.axes: dict[str, Axis] = {}  # of the bins that have histograms
        for line in lines:
            if len(line.words) < 5 and line.words[3:] != ["FAKE"]:
                raise line.error(
                    "shapes is incomplete. Write 'shapes process bin file histogram variation'."
                )
            process, region = line.words[1:3]
            if any("*" in word and word != "*" for word in (process, region)):
                raise line.error(
                    f"shapes is for {process} in {region}, but Combine takes only a whole name or "
                    "a lone *. Give each its own line."
                )
            if self._lines.setdefault((region, process), line) is not line:
                raise line.error(f"shapes for {process} in {region} are given twice. Keep one.")

    def line_for(self, region: str, process: str) -> Line | None:
        """The line that applies, in Combine's order; None where events are only counted."""
        for key in ((region, process), (region, "*"), ("*", process), ("*", "*")):
            if line := self._lines.get(key):
                return None if line.words[3] == "FAKE" else line
        return None

    def get(self, line: Line, region: str, process: str, variation: str = "") -> Template | None:
        """The nominal histogram, or a variation such as ``JESUp``; None if it does not exist."""
        if variation and len(line.words) < 6:
            return None
        file, name = self.place(line, region, process, variation)
        if ":" in name:
            raise line.error(
                f"{name} cannot be represented: it lies in a RooFit workspace or a tree. Save the "
                f"shapes of {process} as TH1."
            )
        try:
            found = self._file(line, file).get(name)
        except NotATemplateError as error:
            raise line.error(f"{name} in {file} is a {error}. Save it as a TH1.") from None
        if found is None:
            return None
        axis, template = found
        first = self.axes.setdefault(region, axis)
        if axis is not first and not first.matches(axis):
            raise line.error(
                f"{name} in {file} has ({axis}), but others in bin {region} have ({first}). Give "
                "them all the same edges."
            )
        if not np.isfinite(template.values.sum()):
            raise line.error(f"{name} in {file} holds NaN or infinity. Look at its event weights.")
        return template

    def place(self, line: Line, region: str, process: str, variation: str = "") -> list[str]:
        """The file and the histogram's name, with the placeholders filled in."""
        words = {"PROCESS": process, "CHANNEL": region, "SYSTEMATIC": variation, **self._keywords}
        texts = []
        for text in (line.words[3], line.words[5 if variation else 4]):
            for word in sorted(words, key=len, reverse=True) if "$" in text else ():
                text = text.replace(f"${word}", words[word])
            if "$" in text and (left := re.search(r"\$([A-Za-z0-9]*)", text)):
                raise line.error(
                    f"shapes has the placeholder ${left[1]}. Give its value, as in "
                    f"keywords={{{left[1]!r}: 125}}."
                )
            texts.append(text)
        return texts

    def _file(self, line: Line, name: str) -> TemplateFile:
        if name not in self._files:
            path = next((p for p in (self._folder / name, Path(name)) if p.is_file()), None)
            if path is None:
                raise line.error(
                    f"there is no file {name}, beside the card or in the working directory. Copy "
                    "it there, or mend its path."
                )
            try:
                self._files[name] = self.enter_context(closing(TemplateFile(path)))
            except (OSError, ValueError) as error:
                raise line.error(f"{name} is no ROOT file. Save the shapes as TH1.") from error
        return self._files[name]


def at_scale(nominal: Template, varied: Template, scale: float) -> Template:
    """A variation when the nuisance is multiplied by ``scale`` before the interpolation.

    As in Combine, the total changes as a log-normal, and the fractions in the bins linearly.
    """
    if scale == 1:
        return varied
    total, varied_total = nominal.values.sum(), varied.values.sum()
    factor = varied_total / total if min(total, varied_total) > 0 else 1.0
    values = factor**scale * (nominal.values + scale * (varied.values / factor - nominal.values))
    return Template(values, varied.variances)
