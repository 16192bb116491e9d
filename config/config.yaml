# The quick default: one study of each kind. README.md beside this file lists every key.
seed: 2026

models:
  cheng-seol:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: hawkes, kernel: {alpha: 0.3, beta: 0.5}}

studies:
  gaussian-limit:
    kind: fclt
    model: cheng-seol
    baselines: [10, 30, 100, 300, 1000]
    horizon: 1
    paths: 5e5
  diffusion-ruin:
    kind: ruin_diffusion
    model: cheng-seol
    baselines: [3, 10, 30, 100, 300]
    horizon: 1
    capitals: [0.5, 1, 2, 3, 4, 5]
    loading: 0.3
    paths: 1e6
