#!/usr/bin/env bash
# Seven studies on small simulated cohorts. Only the pages are kept.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

example() {
    cfckit report "$@" -o "$work/$1" >/dev/null
    cp "$work/$1/report.html" "$1.html"
}
example comparison
example dynamics
example sleep
example dominant-modes -p n_participants=20 -p picks=F3,P4,F4,T7,O1,T8 -p n_repeats=20
example band-networks -p n_participants=20
example surrogate-evaluation -p n_surrogates=100 -p estimators=direct_mi,pvsv,corr_aac
example flexibility -p "bands={beta3: [20, 29], gamma: [30, 45]}" -p n_surrogates=1000
