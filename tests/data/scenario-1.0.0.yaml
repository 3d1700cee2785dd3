# adaptive-therapy plan --config examples/scenario.yaml
b_a: 4
d_max: 0.3
sigma: 3e-2
r_b: 10^-1.5
f_b: 10^-1.5
start: [0.02, 0.8, 0.18]
