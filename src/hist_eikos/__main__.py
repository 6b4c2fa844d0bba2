"""``python -m hist_eikos``: unfold the paper's simulated experiment."""

import argparse
import io
import sys
from itertools import count
from pathlib import Path

from matplotlib.figure import Figure

import hist_eikos as ek


def main() -> None:
    """Print the result, and save its figures and its report."""
    parser = argparse.ArgumentParser(
        prog="python -m hist_eikos", description="Unfold the Eikos paper's simulated experiment."
    )
    parser.add_argument(
        "--output", type=Path, help="the folder to write to (default: a new eikos-figures)"
    )
    folder = parser.parse_args().output or _new_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(
            f"cannot make the folder {folder} ({error.strerror}); choose one with --output"
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for a terminal that lacks the ± sign
    toy = ek.toy.generate(binning="finer")
    result = ek.unfold(toy.channel(), seed=1)
    print(result)
    theory = {name: model.truth for name, model in toy.models.items()}
    drawings = {
        "absolute": lambda fig: ek.plot.spectrum(result.absolute, theory=theory, fig=fig),
        "normalized": lambda fig: ek.plot.spectrum(result.normalized, theory=theory, fig=fig),
        "correlation": lambda fig: ek.plot.correlation(result.normalized, fig=fig),
        "postfit": lambda fig: ek.plot.postfit(result, fig=fig),
        "ranking": lambda fig: ek.plot.ranking(result, fig=fig),
    }
    for name, draw in drawings.items():
        figure = Figure(layout="constrained")
        draw(figure)  # type: ignore[no-untyped-call]
        figure.savefig(folder / f"{name}.png", dpi=150)
    print(f"\nFigures saved in {folder.resolve()}", flush=True)
    ek.report(result, folder / "report.html", theory={"theta = 9": toy.models["theta"]})
    print(f"Open the report in a browser: {(folder / 'report.html').resolve().as_uri()}")


def _new_folder() -> Path:
    names = (f"eikos-figures{f'-{number}' * (number > 1)}" for number in count(1))
    return next(Path(name) for name in names if not Path(name).exists())


if __name__ == "__main__":
    main()
