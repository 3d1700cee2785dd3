# snakemake --cores 8 study --configfile examples/study.yaml
# adaptive-therapy reproduce study --config examples/study.yaml
study:
  name: dose-sweep # results go to results/studies/dose-sweep/
  base: # what all points share; the rest is as in Figure 2
    sigma: 0.02
    r_b: 10^-1.5
  starts: # [x_d, x_g, x_v]
    advanced: [0.04, 0.9, 0.06]
    mixed: [0.15, 0.5, 0.35]
  scenarios: # optional
    typical: { b_a: 2.5 }
    acidic: { b_a: 4 }
  sweep: # optional: every combination of these, in every scenario
    d_max: [0.3, 1, 3]
