# The other files here are what `hawkes-sim run` 0.1.0 wrote for this config.
seed: 1
scale: 2
store: shards
jobs: {minutes: 15, threads: 1, fan_in: 1000}
limits: {events: 1e9, jobs: 10, memory_gb: 1}
models:
  paper:
    baseline: 1
    claims: {law: exponential, mean: 1}
    cluster: {kind: hawkes, kernel: {alpha: 0.3, beta: 0.5}}
studies:
  old: {kind: fclt, model: paper, baselines: [10], horizon: 1, times: [0.5], paths: 100}
