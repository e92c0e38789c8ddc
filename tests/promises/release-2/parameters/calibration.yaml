files: null
sfreq: null
channel_names: null
variable: null
unit: null
reader: null
max_sfreq: null
condition: null
annotations: null
stages: null
stage_seconds: null
events: null
event_span: null
on_error: stop
picks: null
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
duration: null
bands:
  theta:
  - 4.0
  - 8.0
  gamma:
  - 30.0
  - 45.0
decomposition: butterworth
group: group
within: auto
positive: null
scores: null
covariates: null
seed: 7
alpha: 0.05
published: false
effect: 1.0
n_participants: 20
estimators:
- iplv_pac
- plv_pac
- tort_mi
- direct_mi
- pvsv
surrogates:
- cut_swap
- gaussian_colored
- randperm
n_surrogates: 500
n_trials: 40
window: 5.0
