# The quick default: a study of each kind, and one of reinsurance.
# README.md beside this file lists every key.
seed: 2026

models:
  cheng-seol:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: hawkes, kernel: {alpha: 0.3, beta: 0.5}}
  pareto-claims:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 0.5}}
  lomax-claims:
    baseline: 1
    claims: {law: lomax, alpha: 2.5, scale: 1.5}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 1}}
  karabash-zhu:
    baseline: 1
    claims: {law: exponential, rate: 2}
    cluster:
      kind: hawkes
      branching: {law: exponential, rate: 4}
      delay: {law: exponential, rate: 1}
  storms: &storms
    time_unit: years
    baseline: 20
    start: stationary
    claims: {law: gamma, shape: 2, rate: 0.2}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 26}}
  reinsured-storms:
    <<: *storms
    reinsurance:
      - {kind: excess_of_loss, per: event, retention: 80, limit: 150, reinstatements: [1], loading: 0.3}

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
  normal-limit:
    kind: clt
    model: cheng-seol
    horizons: [10, 30, 100, 300, 1000]
    paths: 5e4
  stable-limit:
    kind: stable
    model: pareto-claims
    horizons: [10, 30, 100, 300, 1000]
    paths: 5e4
  largest-claim:
    kind: maxima
    model: pareto-claims
    horizons: [3, 10, 30, 100, 300]
    paths: 1e5
  large-deviations:
    kind: ldp
    model: karabash-zhu
    horizons: [10, 30, 100, 300]
    rates: [0.3, 1, 1.5]
    paths: 2e4
  light-tailed-ruin:
    kind: ruin_light
    model: karabash-zhu
    premium: 1
    capitals: [10, 25, 50, 100]
    z: [0.3, 0.8, 5]
    paths: 2e4
  heavy-tailed-ruin:
    kind: ruin_heavy
    model: lomax-claims
    premium: 5
    capitals: [10, 30, 100, 300, 1000]
    z: 1
    paths: 1e4
  capital:
    kind: solvency
    model: storms
    horizon: 1
    premium: 575
    capitals: [50, 100, 250, 500, 1000]
    levels: [0.99, 0.995]
    paths: 2e5
  reinsured-capital:
    kind: solvency
    model: reinsured-storms
    horizon: 1
    premium: 575
    capitals: [50, 100, 250, 500]
    paths: 1e5
