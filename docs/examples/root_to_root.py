"""From a ROOT file to a ROOT file. Writes both in the current folder."""

import uproot

import hist_eikos as ek

# Stands in for the file that your analysis wrote.
toy = ek.toy.generate()
with uproot.recreate("inputs.root") as file:
    for name in ("data", "response", "truth", "reco", "background"):
        file[f"nominal/{name}"] = getattr(toy, name)
    for side in ("up", "down"):
        file[f"scale_{side}/reco"] = getattr(toy.systematics["scale"], side).reco
    for name, histogram in toy.models["theta"]._asdict().items():
        file[f"shower/{name}"] = histogram

with uproot.open("inputs.root") as file:
    shower = ek.Variation(
        **{name: file[f"shower/{name}"] for name in ("response", "truth", "reco")}
    )
    result = ek.unfold(
        file["nominal/data"],
        file["nominal/response"],
        truth=file["nominal/truth"],
        reco=file["nominal/reco"],
        background=file["nominal/background"],
        systematics={
            "scale": ek.Systematic(up=file["scale_up/reco"], down=file["scale_down/reco"]),
            "shower": ek.Systematic(up=shower),
            "lumi": ek.Normalization(0.017),
        },
        luminosity=139.0,
        seed=1,
    )

print(result)
ek.write_root(result, "unfolded.root")
