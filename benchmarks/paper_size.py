"""The job of `flexibility` at the paper's 248 channels, for one participant, with OMST."""

from flexibility import job
from measuring import peak_gb, row, timed

import cfckit


def main():
    seconds, modes = job(248)
    omst = cfckit.get("network_filter", "omst")
    filtering, _ = timed(lambda: [omst(weights).sum() for weights in modes["strength"].values])
    row(
        "Five estimators, 248 channels × 180 s, 10,000 pooled null values",
        seconds,
        f"OMST adds {filtering:.2g} s",
        f"{seconds / 60:.1f} min, in {peak_gb():.2f} GB",
    )


if __name__ == "__main__":
    main()
