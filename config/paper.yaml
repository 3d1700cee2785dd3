# The inputs to which the values in claims.yaml belong. Where the paper gives none, they are ours.
# A case of config.yaml that differs from these is shown without printed values, and is not
# judged. To try other parameters, change config.yaml and leave this file as it is.

base: { b_a: 2.5, b_v: 2, c: 1, n: 4, d_max: 3, sigma: 0.01, r_b: 10^-1.5, f_b: 10^-1.5 }

starts: # [x_d, x_g, x_v]
  S1: [0.04, 0.9, 0.06]
  S2: [0.15, 0.5, 0.35]
  S3: [0.02, 0.8, 0.18]

figures:
  figure1:
    a: { start: S1, policy: untreated, horizon: 70 }
    b: { start: S1, policy: mtd }
  figure2:
    a: { start: S1, policy: schedule, drug_on: [[0, 1.7]] }
    b: { start: S1, policy: schedule, drug_on: [[10, inf]] }
    c: { start: S1, policy: mtd }
    d: { start: S1 }
  figure3:
    a: { start: S1 }
    a2: { start: [0.0585, 0.94, 0.0015] }
    b: { start: &near [0.417, 0.311, 0.272], on_shockline: true, policy: mtd }
    b2: { start: *near, on_shockline: true, policy: wait }
    b3: { start: *near, policy: mtd }
    b4: { start: *near, policy: wait }
    c: { start: &off [0.35, 0.3, 0.35], policy: mtd }
    c2: { start: *off, policy: wait }
  figure4:
    a: { start: S1, d_max: 0.75, sigma: 0.0025 }
    b: { start: S1, d_max: 1.5, sigma: 0.005 }
    c: { start: S1 }
    d: { start: S1, d_max: 24, sigma: 0.08 }
    e: { start: S2, d_max: 0.75, sigma: 0.0025 }
    f: { start: S2, d_max: 1.5, sigma: 0.005 }
    g: { start: S2 }
    h: { start: S2, d_max: 24, sigma: 0.08 }
  figure5:
    a: { start: S1, sigma: 0.00125 }
    b: { start: S1 }
    c: { start: S1, sigma: 0.08 }
    d: { start: S2, sigma: 0.00125 }
    e: { start: S2 }
    f: { start: S2, sigma: 0.08 }
  figure6:
    a: { <<: &weak { b_a: 4, d_max: 0.3, sigma: 0.03 }, start: S3, policy: untreated, horizon: 100 }
    b: { <<: *weak, start: S3, policy: mtd, horizon: 100 }
    c: { <<: *weak, start: S3 }
    d: { <<: &wide { <<: *weak, r_b: 0.1, f_b: 0.1 }, start: S3, policy: mtd }
    e: { <<: *wide, start: S3 }
  figure7:
    a: { <<: *weak, policy: mtd }
    b: { <<: *weak }
    c: { <<: *wide, policy: mtd }
    d: { <<: *wide }
  figure9:
    a: { <<: &angiogenic { b_a: 2, b_v: 3, n: 1, sigma: 0.3 }, start: [0.86, 0.11, 0.03] }
    a2: { <<: *angiogenic, start: [0.68, 0.07, 0.25] }
    a3: { <<: *angiogenic, start: [0.86, 0.11, 0.03], policy: untreated }
    a4: { <<: *angiogenic, start: [0.68, 0.07, 0.25], policy: untreated }
    b: { b_a: 30, b_v: 6, start: [0.5, 0.3, 0.2] }
  figure10:
    a: { <<: *weak }
    b: { <<: *weak, d_max: 0.2 }
    c: { <<: *weak, d_max: 0.1 }
    d: { d_max: 0.2 }
    e: { d_max: 0.2, b_v: 1.8 }
    f: { d_max: 0.2, b_v: 1.6 }
