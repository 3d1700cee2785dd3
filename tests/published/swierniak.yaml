# Swierniak's cell cycle of two compartments.
# Unchecked: the rates and d_max. Ours: the target and sigma.
states:
  N1: {rate: -a1*N1 + 2*(1 - d)*a2*N2, range: [0.001, 3], scale: log}
  N2: {rate: a1*N1 - a2*N2, range: [0.001, 3], scale: log}
parameters: {d_max: 0.9, sigma: 0.1, a1: 0.197, a2: 0.356}
recovery: N1 + N2 < 0.1
failure: N1 + N2 > 2
