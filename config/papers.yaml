# Every limit theorem of the four sources, at cluster size. docs/papers.md has the outcomes.
# `scale` multiplies every study's paths: on a laptop, add `--config scale=0.001`.
seed: 2026
scale: 1

models:
  cheng-seol:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: hawkes, kernel: {alpha: 0.3, beta: 0.5}}
  cheng-seol-gamma:
    baseline: 1
    claims: {law: gamma, shape: 2, rate: 0.5}
    cluster: {kind: hawkes, kernel: {alpha: 0.3, beta: 0.5}}
  karabash-zhu:
    baseline: 1
    claims: {law: exponential, rate: 2}
    cluster: {kind: hawkes, branching: {law: exponential, rate: 4}, delay: {law: exponential, rate: 1}}
  lomax-claims:
    baseline: 1
    claims: {law: lomax, alpha: 2.5, scale: 1.5}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 1}}
  hawkes-pareto-15:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 0.5}}
  hawkes-pareto-07:
    baseline: 1
    claims: {law: pareto, alpha: 0.7, scale: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 0.5}}
  binomial-light:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: mixed_binomial, offspring: {law: poisson, mean: 1.5}, delay: {law: gamma, shape: 2, rate: 1}}
  binomial-pareto-15:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: mixed_binomial, offspring: {law: poisson, mean: 1.5}, delay: {law: gamma, shape: 2, rate: 1}}
  binomial-pareto-07:
    baseline: 1
    claims: {law: pareto, alpha: 0.7, scale: 1}
    cluster: {kind: mixed_binomial, offspring: {law: poisson, mean: 1.5}, delay: {law: gamma, shape: 2, rate: 1}}
  renewal-light:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: renewal, offspring: {law: geometric, mean: 1.5}, delay: {law: exponential, rate: 1}}
  renewal-pareto-15:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: renewal, offspring: {law: geometric, mean: 1.5}, delay: {law: exponential, rate: 1}}
  renewal-pareto-07:
    baseline: 1
    claims: {law: pareto, alpha: 0.7, scale: 1}
    cluster: {kind: renewal, offspring: {law: geometric, mean: 1.5}, delay: {law: exponential, rate: 1}}
  reversed-weibull:
    baseline: 1
    claims: {law: uniform, low: 0, high: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 0.5}}
  rv2:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: mixed_binomial, offspring: {law: discrete_pareto, alpha: 1.5}, delay: {law: exponential, rate: 1}}
  rv2-renewal:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: renewal, offspring: {law: discrete_pareto, alpha: 1.5}, delay: {law: exponential, rate: 1}}
  rv3:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: mixed_binomial, offspring: {law: discrete_pareto, alpha: 1.5}, delay: {law: exponential, rate: 1}}
  rv3-renewal:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: renewal, offspring: {law: discrete_pareto, alpha: 1.5}, delay: {law: exponential, rate: 1}}
  driven-delays:
    baseline: 1
    claims: {law: gamma, shape: 2, rate: 2}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 1}, delay_power: 0.5}
  uncounted:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster:
      kind: mixed_binomial
      offspring: {law: poisson, mean: 1.5}
      delay: {law: gamma, shape: 2, rate: 1}
      count_immigrants: false
  weibull-claims:
    baseline: 1
    claims: {law: weibull, shape: 0.5, scale: 0.5}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 1}}
  driven-normal:
    baseline: 1
    claims: {law: gamma, shape: 2, rate: 2}
    cluster: {kind: hawkes, branching: 0.3, per_claim: 0.25, delay: {law: gamma, shape: 3, rate: 3}}
  driven-stable:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: hawkes, branching: 0.2, per_claim: 0.1, delay: {law: exponential, rate: 0.5}}
  driven-frechet:
    baseline: 1
    claims: {law: pareto, alpha: 2.5, scale: 1}
    cluster: {kind: hawkes, branching: 0.2, per_claim: 0.2, delay: {law: exponential, rate: 0.5}}
  sublinear-07:
    baseline: 1
    claims: {law: pareto, alpha: 0.7, scale: 1}
    cluster: {kind: hawkes, branching: 0.1, per_claim: 0.2, per_claim_power: 0.3, delay: {law: exponential, rate: 2}}
  sublinear-15:
    baseline: 1
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: hawkes, branching: 0.2, per_claim: 0.2, per_claim_power: 0.5, delay: {law: exponential, rate: 2}}
  loggamma-15:
    baseline: 1
    claims: {law: loggamma, alpha: 1.5, shape: 2, scale: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 2}}
  loggamma-06:
    baseline: 1
    claims: {law: loggamma, alpha: 0.6, shape: 2, scale: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 2}}
  loggamma-25:
    baseline: 1
    claims: {law: loggamma, alpha: 2.5, shape: 2, scale: 0.36}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 1}}
  spliced:
    baseline: 1
    claims:
      law: mixture
      weights: [0.9, 0.1]
      of:
        - {law: truncated, of: {law: lognormal, mu: 0, sigma: 1}, high: 4}
        - {law: truncated, of: {law: lomax, alpha: 1.5, scale: 2}, low: 4}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 2}}
  gaps-pareto-07:
    baseline: 1
    gaps: {law: gamma, shape: 0.3, rate: 1}
    claims: {law: pareto, alpha: 0.7, scale: 1}
  gaps-pareto-15:
    baseline: 1
    gaps: {law: gamma, shape: 0.3, rate: 1}
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 0.5}}
  stationary-normal:
    baseline: 1
    start: stationary
    claims: {law: exponential, rate: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: lomax, alpha: 1.5, scale: 1}}
  stationary-stable:
    baseline: 1
    start: stationary
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: mixed_binomial, offspring: {law: poisson, mean: 1.5}, delay: {law: gamma, shape: 2, rate: 1}}
  stationary-stable-hawkes:
    baseline: 1
    start: stationary
    claims: {law: pareto, alpha: 1.5, scale: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 0.5}}
  stationary-gumbel:
    baseline: 1
    start: stationary
    claims: {law: exponential, rate: 1}
    cluster: {kind: renewal, offspring: {law: geometric, mean: 1.5}, delay: {law: exponential, rate: 1}}
  marked-counts:
    baseline: 1
    claims: {law: constant, value: 1}
    cluster: {kind: hawkes, branching: {law: exponential, rate: 4}, delay: {law: exponential, rate: 1}}
  late-follower:
    baseline: 1
    claims: {law: constant, value: 1}
    cluster: {kind: renewal, offspring: {law: constant, value: 1}, delay: {law: pareto, alpha: 0.3, scale: 1}}
  slow-stable:
    baseline: 1
    claims: {law: pareto, alpha: 1.9, scale: 1}
    cluster: {kind: mixed_binomial, offspring: {law: poisson, mean: 1.5}, delay: {law: exponential, rate: 1}}
  slow-gumbel:
    baseline: 1
    claims: {law: lognormal, mu: 0, sigma: 1}
    cluster: {kind: hawkes, branching: 0.6, delay: {law: exponential, rate: 0.5}}

studies:
  # Cheng and Seol: Theorem 2, and the ruin approximation of section 3.
  gaussian-limit: {kind: fclt, model: cheng-seol, baselines: [10, 100, 1000, 1e4], horizon: 1, paths: 5e7}
  gaussian-limit-huge: {kind: fclt, model: cheng-seol, baselines: [1e4, 1e5, 1e6], horizon: 1, paths: 1e6}
  diffusion-ruin:
    kind: ruin_diffusion
    model: cheng-seol
    baselines: [10, 100, 1000, 1e4]
    horizon: 1
    capitals: [0.5, 1, 2, 3, 4, 5, 6]
    loading: 0.3
    paths: 2e8

  # Their figures 1 to 3: ruin and Var G against alpha, the claim rate and the gamma shape.
  figure-1: &figure
    kind: ruin_diffusion
    model: cheng-seol
    baselines: [10, 100, 1000]
    horizon: 1
    capitals: [0.5, 2]
    loading: 0.3
    paths: 1e7
    sweep: {cluster.kernel.alpha: [0.05, 0.1, 0.2, 0.3, 0.4, 0.45]}
  figure-2:
    <<: *figure
    sweep: {claims.rate: [0.5, 0.75, 1, 1.25, 1.5, 2]}
  figure-3:
    <<: *figure
    model: cheng-seol-gamma
    sweep: {claims.shape: [0.5, 1, 2, 3, 4, 5]}

  # Karabash and Zhu: large deviations (Theorem 1) and ruin (Theorems 10 to 12).
  deviations-counts: {kind: ldp, model: marked-counts, horizons: [10, 30, 100, 300, 1000], rates: [0.5, 2, 4], paths: 1e6}
  deviations-totals: {kind: ldp, model: karabash-zhu, horizons: [10, 30, 100, 300, 1000], rates: [0.3, 1, 1.5], paths: 1e6}
  lundberg: {kind: ruin_light, model: karabash-zhu, premium: 1, capitals: [5, 10, 25, 50, 100, 200], paths: 1e7}
  finite-horizon:
    kind: ruin_light
    model: karabash-zhu
    premium: 1
    capitals: [10, 25, 50, 100, 200, 400]
    z: [0.3, 0.6, 1.2, 5]
    paths: 1e6
  heavy-regular: {kind: ruin_heavy, model: lomax-claims, premium: 5, capitals: [10, 30, 100, 300, 1000], paths: 1e6}
  heavy-regular-finite: {kind: ruin_heavy, model: lomax-claims, premium: 5, capitals: [10, 30, 100, 300, 1000, 3000], z: 1, paths: 1e6}
  heavy-gumbel: {kind: ruin_heavy, model: slow-gumbel, premium: 8, capitals: [30, 100, 300, 1000, 3000], paths: 1e6}
  heavy-gumbel-finite: {kind: ruin_heavy, model: slow-gumbel, premium: 8, capitals: [30, 100, 300, 1000, 3000], z: 0.1, paths: 1e6}
  heavy-weibull: {kind: ruin_heavy, model: weibull-claims, premium: 5, capitals: [30, 100, 300, 1000, 3000], paths: 1e6}

  # Every long-horizon limit, for Hawkes clusters.
  normal-hawkes: {kind: clt, model: cheng-seol, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stable-15-hawkes: {kind: stable, model: hawkes-pareto-15, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stable-07-hawkes: {kind: stable, model: hawkes-pareto-07, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  frechet-hawkes: {kind: maxima, model: hawkes-pareto-15, horizons: [10, 30, 100, 300, 1000], paths: 1e7}
  gumbel-hawkes: {kind: maxima, model: cheng-seol, horizons: [10, 30, 100, 300, 1000], paths: 1e7}

  # Every long-horizon limit, for mixed binomial clusters.
  normal-binomial: {kind: clt, model: binomial-light, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stable-15-binomial: {kind: stable, model: binomial-pareto-15, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stable-07-binomial: {kind: stable, model: binomial-pareto-07, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  frechet-binomial: {kind: maxima, model: binomial-pareto-15, horizons: [10, 30, 100, 300, 1000], paths: 1e7}
  gumbel-binomial: {kind: maxima, model: binomial-light, horizons: [10, 30, 100, 300, 1000], paths: 1e7}

  # Every long-horizon limit, for renewal clusters.
  normal-renewal: {kind: clt, model: renewal-light, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stable-15-renewal: {kind: stable, model: renewal-pareto-15, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stable-07-renewal: {kind: stable, model: renewal-pareto-07, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  frechet-renewal: {kind: maxima, model: renewal-pareto-15, horizons: [10, 30, 100, 300, 1000], paths: 1e7}
  gumbel-renewal: {kind: maxima, model: renewal-light, horizons: [10, 30, 100, 300, 1000], paths: 1e7}

  # The point process of large claims (Žugec's Theorem 4.3.1), through the k-th largest.
  ranks-frechet: {kind: maxima, model: hawkes-pareto-15, horizons: [10, 30, 100, 300, 1000], ranks: [2, 5], paths: 1e7}
  ranks-gumbel: {kind: maxima, model: binomial-light, horizons: [10, 30, 100, 300, 1000], ranks: [2, 5], paths: 1e7}
  ranks-driven: {kind: maxima, model: driven-frechet, horizons: [10, 100, 1000, 1e4], ranks: [2, 5], paths: 1e7}

  # Renewal immigrants, for which that theorem and Basrak, Wintenberger and Žugec's Theorem 4.1 are stated.
  gaps-ranks: {kind: maxima, model: gaps-pareto-15, horizons: [10, 30, 100, 300, 1000], ranks: [2, 5], paths: 1e7}
  gaps-stable: {kind: stable, model: gaps-pareto-07, horizons: [10, 100, 1000, 1e4], paths: 1e7}

  # Bounded claims.
  reversed-weibull: {kind: maxima, model: reversed-weibull, horizons: [10, 30, 100, 300, 1000], paths: 1e7}

  # Heavy cluster sizes (RV2), and heavy claims as well (RV3).
  rv2: {kind: stable, model: rv2, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  rv2-renewal: {kind: stable, model: rv2-renewal, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  rv3: {kind: stable, model: rv3, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  rv3-renewal: {kind: stable, model: rv3-renewal, horizons: [10, 100, 1000, 1e4], paths: 1e7}

  # Claims that drive their own offspring.
  driven-normal: {kind: clt, model: driven-normal, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  driven-stable: {kind: stable, model: driven-stable, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  driven-frechet: {kind: maxima, model: driven-frechet, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  driven-heavy-ruin: {kind: ruin_heavy, model: driven-frechet, premium: 7, capitals: [30, 100, 300, 1000], z: 1, paths: 1e7}

  # Offspring that grow more slowly than the claim (Basrak, Wintenberger and Žugec's Theorem 5.3).
  sublinear-07: {kind: stable, model: sublinear-07, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  sublinear-15: {kind: stable, model: sublinear-15, horizons: [10, 100, 1000, 1e4], paths: 1e7}

  # Tails that are not plain powers.
  loggamma-15: {kind: stable, model: loggamma-15, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  loggamma-06: {kind: stable, model: loggamma-06, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  loggamma-frechet: {kind: maxima, model: loggamma-15, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  loggamma-ruin: {kind: ruin_heavy, model: loggamma-25, premium: 5, capitals: [10, 30, 100, 300, 1000], paths: 1e6}
  spliced: {kind: stable, model: spliced, horizons: [10, 100, 1000, 1e4], paths: 1e7}

  # Claims incurred but not yet paid (Basrak, Wintenberger and Žugec's Remark 2.1).
  reserve: {kind: solvency, model: binomial-light, horizon: 10, premium: 3, capitals: [10, 20], paths: 1e8}

  # Delays that grow with the parent's claim, and immigrants that are not claims themselves.
  driven-delays: {kind: clt, model: driven-delays, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  uncounted: {kind: clt, model: uncounted, horizons: [10, 100, 1000, 1e4], paths: 1e7}

  # Stationary starts.
  stationary-normal: {kind: clt, model: stationary-normal, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stationary-stable: {kind: stable, model: stationary-stable, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stationary-stable-hawkes: {kind: stable, model: stationary-stable-hawkes, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  stationary-gumbel: {kind: maxima, model: stationary-gumbel, horizons: [10, 30, 100, 300, 1000], paths: 1e7}

  # Karabash and Zhu's law of large numbers and Theorem 2: counts, with random marks.
  marked-counts: {kind: clt, model: marked-counts, horizons: [10, 100, 1000, 1e4], paths: 1e7}

  # Basrak, Wintenberger and Žugec's counterexample (Remark 3.1): contradicted, as it should be.
  late-follower: {kind: clt, model: late-follower, horizons: [10, 100, 1000, 1e4], paths: 1e7}

  # True but slow limits.
  slow-stable: {kind: stable, model: slow-stable, horizons: [10, 100, 1000, 1e4], paths: 1e7}
  slow-gumbel: {kind: maxima, model: slow-gumbel, horizons: [10, 100, 1000, 1e4], paths: 1e7}
