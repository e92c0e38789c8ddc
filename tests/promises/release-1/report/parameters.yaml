files: null
sfreq: null
channel_names: null
variable: null
unit: null
condition: null
events: null
event_span: null
on_error: stop
picks:
- F3
- Cz
- P4
regions: null
line_freq: null
preprocess:
- drop_bad_channels
- trim_flat_ends
- notch
forward: null
noise_cov: null
nodes: null
resample: auto
duration: 20.0
bands:
  phase:
  - 2.0
  - 30.0
decomposition: butterworth
group: group
positive: null
scores: null
covariates: null
alpha: 0.05
published: false
effect: 1.0
n_participants: 1
seed: 0
estimator: tort_mi
surrogate: cut_swap
n_surrogates: 50
max_amplitude: 100.0
n_findings: 2
