# adaptive-therapy reproduce study --config examples/model-study.yaml
study:
  name: resistance-cost
  model: lotka-volterra # or a file, relative to this one
  scenarios:
    small: { n0: 0.25 }
    large: { n0: 0.5 }
  sweep:
    cost: [0, 0.25, 0.5]
  # starts: { early: { S: 0.2, R: 1e-4 } } # by default, the model's own
