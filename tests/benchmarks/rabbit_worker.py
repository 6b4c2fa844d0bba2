"""One fit by rabbit, in its own environment: ``rabbit_worker.py FOLDER TENSOR MINIMIZER``.

It reads ``inputs.npz`` in the folder, and writes ``rabbit.npz``.
"""

import resource
import sys
import time
from pathlib import Path

import hist
import numpy as np
from bin.rabbit_fit import main
from rabbit import io_tools, tensorwriter


def write_tensor(given, folder, is_sparse):
    """Each truth bin is a process. Sides are averaged, which is rabbit's fastest form."""
    nominal, processes = given["nominal"], given["processes"].tolist()
    writer = tensorwriter.TensorWriter(sparse=is_sparse)
    writer.add_channel([hist.axis.Regular(nominal.shape[1], 0, 1, name="reco")], "all")
    writer.add_data(given["data"], "all")
    for name, counts in zip(processes, nominal, strict=True):
        variances = counts * given["weight"]
        writer.add_process(counts, name, "all", signal=name[0] == "_", variances=variances)
    for name, sizes in zip(given["normalizations"].tolist(), given["sizes"], strict=True):
        scaled = np.flatnonzero(sizes)
        writer.add_norm_systematic(name, [processes[at] for at in scaled], "all", 1 + sizes[scaled])
    for name in given["shapes"].tolist():
        sides = given[name]
        sides = np.where(sides > 0, sides, nominal)  # an emptied cell has no logarithm
        for at in np.flatnonzero((sides != nominal).any(axis=(0, 2))):
            varied = list(sides[:, at]) if len(sides) == 2 else sides[0, at]
            writer.add_systematic(varied, name, processes[at], "all", symmetrize="average")
    writer.write(outfolder=str(folder), outfilename="tensor")


def fit(folder, tensor, minimizer):
    with np.load(folder / "inputs.npz") as given:
        truth, start = given["truth"], time.process_time()
        write_tensor(given, folder, tensor == "sparse")
    sys.argv[1:] = [str(folder / "tensor.hdf5"), "-o", str(folder), "-t", "0", "--unblind"]
    sys.argv += ["--doImpacts", "--globalImpacts", "--minimizerMethod", minimizer]
    main()
    seconds, bins = time.process_time() - start, len(truth)
    found = io_tools.get_fitresult(str(folder / "fitresults.hdf5"))
    roots, impacts = found["parms"].get().values()[:bins], found["global_impacts"].get()
    slopes = 2 * roots * truth  # its parameters are the roots of the signal strengths
    np.savez(
        folder / "rabbit.npz",
        values=roots**2 * truth,
        errors=np.sqrt(found["cov"].get().values().diagonal()[:bins]) * np.abs(slopes),
        impacts=impacts.values()[:bins].T * slopes,
        sources=list(impacts.axes[1]),
        seconds=seconds,
        memory=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )


if __name__ == "__main__":
    fit(Path(sys.argv[1]), *sys.argv[2:])
