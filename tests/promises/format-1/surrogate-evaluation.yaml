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
bands: gohel
decomposition: morlet
group: group
positive: null
scores: null
covariates: null
alpha: 0.05
published: false
effect: 1.0
n_participants: 3
seed: 7
n_jobs: null
scheduler: null
cache: true
estimators: [direct_mi, pvsv, 'pvsv:keep=25', corr_pac1, corr_pac2, corr_aac]
surrogates: [cut_swap, randperm, randperm_colored, gaussian, gaussian_colored]
n_surrogates: 500
level: 0.01
amplitude_bands: null
window: 15.0
step: null
short_window: 2.0
'null': per_window
p_rule: plus_one
