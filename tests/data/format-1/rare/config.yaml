# The other files here are what `hawkes-sim run` 0.1.0 wrote for this config, less most of the shards.
seed: 1
models:
  light:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: hawkes, kernel: {alpha: 0.3, beta: 0.5}}
  heavy:
    baseline: 1
    claims: {law: lomax, alpha: 2.5, scale: 1.5}
studies:
  ldp: {kind: ldp, model: light, horizons: [5], rates: [6], paths: 1000}
  light: {kind: ruin_light, model: light, premium: 3.2, capitals: [15, 30], z: 0.2, paths: 1000}
  heavy: {kind: ruin_heavy, model: heavy, premium: 2, capitals: [50], paths: 200}
  diffusion: {kind: ruin_diffusion, model: light, baselines: [3], horizon: 1, capitals: [1, 2], loading: 0.3, paths: 200}
  solvency: {kind: solvency, model: {baseline: 3, claims: {law: exponential, rate: 1}}, horizon: 1, premium: 4, capitals: [2, 20], levels: [0.9], paths: 20000}
