"""Depth and preferred phase over time, with the test of whether they change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.special
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._errors import listing, warn
from cfckit.dynamics import _change
from cfckit.dynamics._blocks import FEWEST_BLOCKS, Blocks, Job, Series, blocks_of, make_job
from cfckit.dynamics._drift import smooth
from cfckit.dynamics._kept import Store
from cfckit.engine._bands import Bands
from cfckit.engine._pairs import Pairs
from cfckit.engine._threads import threads
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals, report_gaps

Array = NDArray[Any]

_Z = float(scipy.special.ndtri(0.975))
_OVER_TIME = (
    *("depth", "depth_low", "depth_high", "preferred_phase", "preferred_phase_margin", "pvalue"),
    *("slow_power", "fast_power"),
)
_OVERALL = ("change_pvalue", "change_pvalue_without_power", "power_share", "smoothing")
_DISTORTION = 0.02  # of the depth: filtered envelopes follow a modulation no better than that
_MOST_NEIGHBOURLY = 0.5  # the noise's correlation, beyond which it would swallow quick changes


def track(
    data: Any,
    *,
    band_pairs: Sequence[Any],
    bands: Bands = "dimitriadis",
    pairs: Pairs = "within",
    block: float | None = None,
    decomposition: str = "butterworth",
    surrogate: str = "cut_swap",
    n_surrogates: int = 1000,
    seed: int = 0,
    keep_blocks: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Follow phase–amplitude coupling over time, and test whether it changes.

    The recording is cut into blocks, each of which gives a depth and a phase. They are smoothed as
    much as the data call for, so steady coupling comes out as a flat line. Look at
    ``change_pvalue`` before reading anything into the course.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `coupling`. Epochs are laid end to end.
    band_pairs : list of (phase band, amplitude band)
        Each band is ``(low, high)`` in Hz, or a name from `bands`.
    bands : str or dict
        As in `coupling`.
    pairs : "within", "all" or list of (source, target)
        As in `coupling`.
    block : float, optional
        In seconds. By default four cycles of the slowest phase band, and at least 2 s. The
        recording must hold twelve.
    decomposition : str
        How bands are isolated.
    surrogate : str
        One that shifts the source in time.
    n_surrogates : int
        The shifts behind the test of change.
    seed : int
        Fixes the shifts.
    keep_blocks : bool
        Also return the unsmoothed blocks and their noise, so that `states` can take the result in
        place of the recording.
    tmin, tmax : float, optional
        The span to analyse in seconds, as in `coupling`.
    picks, sfreq, channel_names, n_jobs : optional
        As in `coupling`.

    Returns
    -------
    Dataset
        With dims (band_pair, time, channel), where ``time`` is each block's centre in seconds from
        the first sample, and NaN where over half of a block is bad or a gap:

        - ``depth``, where 0.14 is a modulation by 14%, with its 95% interval from ``depth_low`` to
          ``depth_high``, which allows for changes that are too faint to see;
        - ``preferred_phase`` in radians, 0 at the slow peak, within ± ``preferred_phase_margin``;
        - ``pvalue``, against no coupling around that moment. It errs on the safe side, and is not
          corrected over time;
        - ``slow_power`` and ``fast_power``, unsmoothed, in dB.

        With dims (band_pair, channel):

        - ``change_pvalue``, against steady coupling of any depth, and ``change_pvalue_corrected``
          over all band pairs and channels;
        - ``change_pvalue_without_power``, the same test with both bands' power regressed out, and
          ``power_share``, the part of a change that goes with it;
        - ``smoothing``, the seconds that each depth rests on, in effect.

        Other `pairs` give ``source`` and ``target``, or ``pair``, in place of ``channel``.

    Examples
    --------
    Coupling of depth 0.8 sets in after the first of two minutes:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(24_000, sfreq=200, frequency=6)
    >>> planted = np.repeat([0, 0.8], 12_000)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=200, frequency=40, depth=planted)
    >>> signal = np.cos(theta) + gamma + 0.5 * simulate.pink_noise(24_000, sfreq=200)
    >>> course = cfckit.track(signal, sfreq=200, band_pairs=[((4, 8), (30, 50))])
    >>> course["change_pvalue_corrected"].item() <= 0.05
    True
    >>> before, after = course["depth"].squeeze().sel(time=[30, 90], method="nearest").values
    >>> bool(before < 0.2), bool(after > 0.6)
    (True, True)
    """
    signals = as_signals(
        data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
    )
    job = make_job(
        signals,
        band_pairs=band_pairs,
        bands=bands,
        pairs=pairs,
        block=block,
        decomposition=decomposition,
        surrogate=surrogate,
        n_surrogates=n_surrogates,
        seed=seed,
    )
    return follow(job, n_jobs, with_course=True, keep_blocks=keep_blocks)


def follow(job: Job, n_jobs: int | None, *, with_course: bool, keep_blocks: bool) -> xr.Dataset:
    """The result of `track`, or the half of it that is asked for."""
    plan, every = job.plan, job.series
    over_time = {name: job.blank(job.n_blocks) for name in _OVER_TIME if with_course}
    overall = {name: job.blank(dtype=float) for name in _OVERALL if with_course}
    highest = job.blank(1 + len(job.shifts))
    store = Store(job) if keep_blocks else None

    def work(number: int) -> bool:
        if (blocks := blocks_of(job, every[number])) is None:
            return False
        noise = _change.noise_of(blocks.shifted)
        scores = _change.change_scores(blocks, noise)
        highest[number] = scores.max(axis=1)
        if store:
            store.add(number, blocks, _local_noise(blocks, noise), scores)
        if with_course:
            pvalue = _change.pvalue_of(highest[number])
            found = _course(blocks, job.block, pvalue) | _beside_power(blocks, noise)
            found["change_pvalue"] = pvalue
            for name, values in over_time.items():
                values[number, blocks.places] = found[name]
            for name, values in overall.items():
                values[number] = found[name]
        return True

    attrs = job.settings | report_gaps(plan.signals, plan.layout.rows)
    with threads(n_jobs) as pool:
        done = list(pool.map(work, range(len(every))))
    _warn_of_gaps(job, [series for series, is_done in zip(every, done, strict=True) if not is_done])

    if with_course:
        of_all = np.fmax.reduce(highest)[:, None]
        overall["change_pvalue_corrected"] = _change.pvalue_of(highest.T, of_all)
    variables = {name: job.variable(values, "time") for name, values in over_time.items()}
    variables |= {name: job.variable(values) for name, values in overall.items()}
    variables |= store.variables() if store else {}
    return xr.Dataset(variables, job.coords, attrs).transpose("band_pair", "time", ...)


def _local_noise(blocks: Blocks, noise: Array) -> Array:
    """One block's own noise is too unsure a weight."""
    return _change.smoothed(noise * blocks.fill) / blocks.fill


def _course(blocks: Blocks, block: float, change_pvalue: float) -> dict[str, Any]:
    """Depth mostly changes along the mean direction, and phase across it: each gets its window."""
    turn = np.exp(1j * np.angle(blocks.vectors.mean()))
    noise = _change.noise_of(blocks.within)
    vectors, local = blocks.vectors / turn, _local_noise(blocks, noise)
    # Estimated weights are noisy themselves, and do best when they are taken halfway.
    local = np.sqrt(local) * noise.mean() / np.sqrt(local).mean()
    neighbours = _neighbour_correlation(blocks, noise)
    # The test assumes less than the smoother does, and so sets its prior: even odds at p = 0.05.
    odds = (change_pvalue / 0.05) ** 2
    along, across = (
        smooth(part, blocks.places, local / 2, neighbours, odds)
        for part in (vectors.real, vectors.imag)
    )
    estimate = along.mean + 1j * across.mean
    depth, lean = np.abs(estimate), np.sin(np.angle(estimate)) ** 2
    depth_error = np.sqrt((1 - lean) * along.variance + lean * across.variance)
    depth_error = np.hypot(depth_error, _DISTORTION * depth)
    side_error = np.sqrt(lean * along.variance + (1 - lean) * across.variance)
    pvalue = np.exp(-(along.evidence + across.evidence) / 2)
    is_known = (pvalue <= 0.05) & (_Z * side_error < depth)
    sine = np.divide(_Z * side_error, depth, out=np.zeros_like(depth), where=is_known)
    return {
        "depth": depth,
        "depth_low": np.where(pvalue <= 0.05, np.maximum(depth - _Z * depth_error, 0), 0),
        "depth_high": np.hypot(depth + _Z * depth_error, side_error),
        "preferred_phase": np.angle(estimate * turn),
        "preferred_phase_margin": np.where(is_known, np.arcsin(sine), np.pi),
        "pvalue": np.maximum(pvalue, np.finfo(np.float32).tiny),
        "smoothing": along.span * block,
    }


def _neighbour_correlation(blocks: Blocks, noise: Array) -> float:
    scaled = blocks.within / np.sqrt(noise)
    first = np.flatnonzero(np.diff(blocks.places) == 1)
    products = (scaled[:, first] * scaled[:, first + 1].conj()).real
    return float(np.clip(products.sum() / max(1, products.size), 0, _MOST_NEIGHBOURLY))


def _beside_power(blocks: Blocks, noise: Array) -> dict[str, Any]:
    scores = _change.change_scores(blocks, noise, without_power=True)
    slow, fast = blocks.power
    return {
        "slow_power": slow,
        "fast_power": fast,
        "change_pvalue_without_power": _change.pvalue_of(scores.max(axis=1)),
        "power_share": _change.power_share(blocks, noise),
    }


def _warn_of_gaps(job: Job, lost: list[Series]) -> None:
    """Channels without any signal have had their warning."""
    signals = job.plan.signals
    rows = {row for _, *pair in lost if set(pair) <= set(signals.live) for row in pair}
    if names := [signals.channels[row] for row in sorted(rows) if len(signals.gaps[row])]:
        warn(
            f"The gaps of {listing(names)} leave under the {FEWEST_BLOCKS * job.block:.3g} s that "
            "following coupling needs. Results there are NaN."
        )
