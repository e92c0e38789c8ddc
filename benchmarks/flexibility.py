"""All five estimators of Dimitriadis et al. (2019) with 10,000 pooled null values, and OMST.

180 s of simulated noise at 170 Hz. Give the number of channels as an argument; the default is 19.
A second argument lowers the number of null values, on which memory does not depend.
"""

import sys

from measuring import peak_gb, row, timed

import cfckit

ESTIMATORS = ["aec", "iplv_pac", "iplv", "dste", "dpli"]


def main(n_channels: int = 19, n_surrogates: int = 10_000) -> None:
    data = cfckit.simulate.pink_noise((n_channels, 180 * 170), sfreq=170)
    options = {"sfreq": 170, "estimators": ESTIMATORS, "selector": "dicm", "step": 0.2}
    omst = cfckit.get("network_filter", "omst")
    omst(cfckit.dominant_modes(data[:2], **options)["strength"][0])  # compiles, on the first run
    seconds, modes = timed(
        lambda: cfckit.dominant_modes(data, n_surrogates=n_surrogates, **options)
    )
    filtering, _ = timed(lambda: [omst(weights).sum() for weights in modes["strength"].values])
    row(
        f"Five estimators, {n_channels} channels × 180 s, {n_surrogates:,} pooled null values",
        seconds,
        f"OMST adds {filtering:.2g} s",
        f"{peak_gb():.2f} GB; 248 channels project to "
        f"{seconds * (248 / n_channels) ** 2 / 60:.0f} min",
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
