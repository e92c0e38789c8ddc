"""All five estimators of Dimitriadis et al. (2019) with 10,000 pooled null values, and OMST.

180 s of simulated noise at 170 Hz. Give the number of channels as an argument; the default is 19.
A second argument lowers the number of null values, on which memory does not depend.
"""

import resource
import sys
import time

import cfckit

ESTIMATORS = ["aec", "iplv_pac", "iplv", "dste", "dpli"]


def main(n_channels: int = 19, n_surrogates: int = 10_000) -> None:
    data = cfckit.simulate.pink_noise((n_channels, 180 * 170), sfreq=170)
    options = {"sfreq": 170, "estimators": ESTIMATORS, "selector": "dicm", "step": 0.2}
    omst = cfckit.get("network_filter", "omst")
    omst(cfckit.dominant_modes(data[:2], **options)["strength"][0])  # compiles, on the first run
    start = time.perf_counter()
    modes = cfckit.dominant_modes(data, n_surrogates=n_surrogates, **options)
    middle = time.perf_counter()
    for weights in modes["strength"].values:
        omst(weights)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"modes         {middle - start:.1f} s, in {(modes['mode'] > 0).mean():.1%} of windows")
    print(f"OMST          {time.perf_counter() - middle:.1f} s")
    print(f"peak memory   {peak / 1e9:.2f} GB")
    print(
        f"projected     {(middle - start) * (248 / n_channels) ** 2 / 60:.0f} min at 248 channels"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
