"""The calls that copies of the notebook of version 0.1.0 make."""

import cfckit
from cfckit.study import Recording
from cfckit_builtin.studies.surrogate_evaluation._parameters import Parameters
from cfckit_builtin.studies.surrogate_evaluation._recording import Measured, in_windows


def measure(recording: Recording, p: Parameters) -> Measured:
    """For each surrogate, every estimator on the whole recording, and then in windows."""
    whole = [{"estimator": name, "keep_null": True} for name in p.estimators]
    return {
        surrogate: cfckit.couplings(
            recording.raw,
            analyses=[*whole, *in_windows(surrogate, recording, p)],
            band_pairs=p.band_pairs,
            surrogate=surrogate,
            seed=recording.seed,
            **p.model_dump(
                include={"bands", "decomposition", "n_surrogates", "null", "p_rule", "n_jobs"}
            ),
        )
        for surrogate in p.surrogates
    }
