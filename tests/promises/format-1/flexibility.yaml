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
bands: dimitriadis
decomposition: butterworth
group: group
positive: null
scores: null
covariates: null
alpha: 0.05
published: false
effect: 1.0
n_participants: 48
seed: 7
n_jobs: null
scheduler: null
cache: true
window: 2.0
step: 0.2
surrogate: cut_swap
n_surrogates: 10000
'null': pooled
p_rule: plus_one
estimators: [aec, iplv_pac, iplv, dste, dpli]
selector: dicm
q: 0.01
network_filter: omst
majority: 0.0
age_groups: [8-12, 13-17, 18-27, 28-37, 38-50, 51-60]
regressor: svr
classifier: svm:kernel=linear,c=1
n_features: 22
n_permutations: 199
