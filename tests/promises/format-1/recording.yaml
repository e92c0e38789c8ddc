files: null
sfreq: null
channel_names: null
variable: null
unit: null
condition: null
events: null
event_span: null
on_error: stop
picks: [Fz, '007']
regions: null
line_freq: 50.0
preprocess: [drop_bad_channels, trim_flat_ends, notch]
forward: null
noise_cov: null
nodes: null
resample: auto
duration: null
bands:
  phase: [2.0, 30.0]
decomposition: butterworth
group: group
positive: null
scores: null
covariates: null
alpha: 0.05
published: false
effect: 1.0
n_participants: 1
seed: 7
n_jobs: null
scheduler: null
cache: true
estimator: tort_mi
surrogate: cut_swap
n_surrogates: 500
max_amplitude: 200.0
n_findings: 4
