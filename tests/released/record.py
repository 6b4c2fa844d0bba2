"""Record what a release gives: ``python -m tests.released.record NUMBER``, with it installed.

It writes only the files that are missing.
"""

import json
import sys
import tempfile
import warnings
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import hist_eikos as ek
from hist_eikos.posterior.model import Draws
from hist_eikos.results.result import Result, binning_of, part_of, record_of
from tests.released.figures import figures_of
from tests.released.fits import FITS
from tests.released.interface import describe
from tests.released.programs import PROGRAMS

HERE = Path(__file__).parent
_CHAINS, _DRAWS = 8, 25


def _cut(result):
    record = record_of(result)
    step = max(1, record.shape[1] // _DRAWS)
    chains = (part[:_CHAINS, : step * _DRAWS : step].copy() for part in record.chains)
    shown = dict(binning_of(result).shown)
    return Result(
        replace(record, chains=Draws(*chains)), result.diagnostics, part_of(result), shown
    )


def _write(path, contents):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in contents.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _rounded(figures):
    return {
        key: [float(f"{value:.9g}") if isinstance(value, float) else value for value in values]
        for key, values in figures.items()
    }


def seen_by(program):
    """A later release may warn of more."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", ek.EikosWarning)
        return list(dict.fromkeys(program()))


def record(release):
    if not (path := HERE / f"interface-{release}.json").exists():
        known = {}
        for earlier in sorted(HERE.glob("interface-*.json")):
            known |= json.loads(earlier.read_text())
        _write(path, {k: v for k, v in describe().items() if k not in known or known[k] != v})
    if not (path := HERE / f"behaviour-{release}.json").exists():
        seen = {program.__name__: seen_by(program) for program in PROGRAMS}
        path.write_text(json.dumps(seen, indent=0) + "\n")
    for fit in FITS:
        if not (path := HERE / f"{release}-{fit.__name__}.nc").exists():
            ek.save(_cut(fit()), path)
            _write(path.with_suffix(".json"), _rounded(figures_of(ek.load(path))))


if __name__ == "__main__":
    record(int(sys.argv[1]))
