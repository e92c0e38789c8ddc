"""tensorpac, with its filters as close to cfckit's as it allows."""

import warnings

import numpy as np

import cfckit

with warnings.catch_warnings():
    warnings.simplefilter("ignore", SyntaxWarning)
    from tensorpac import Pac

_CYCLES = (1, 2, 3, 4, 6, 8, 12, 16, 24)


def closest_cycles(signal, sfreq, slow, fast):
    """The lengths of its phase and amplitude filters whose series are most like cfckit's."""

    def closest(name, bands):
        ours = np.array([cfckit.band_series(signal, sfreq=sfreq, band=b)[name] for b in bands])

        def likeness(cycles):
            pac = Pac(f_pha=slow, f_amp=fast, cycle=(cycles, cycles), verbose=False)
            theirs = pac.filter(sfreq, signal, ftype=name, n_jobs=1)
            if name == "phase":
                return np.cos(ours - theirs).mean()
            return np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(ours, theirs, strict=True)])

        return max(_CYCLES, key=likeness)

    return closest("phase", slow), closest("amplitude", fast)
