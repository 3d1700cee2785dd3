# Resistance as an evolving trait: Pressley et al., 2021.
# From public code for their Table 2: every value.
states:
  x: {rate: x*(r*exp(-g*u)*(1 - x/K) - death - d/(k + b*u)), range: [1, 10000], scale: log}
  u: {rate: speed*(-g*r*exp(-g*u)*(1 - x/K) + b*d/(k + b*u)^2), range: [0, 1]}
parameters: {d_max: 1, r: 0.45, K: 10000, k: 2, b: 10, g: 0.1, death: 0.01, speed: 0.0025}
failure: x > 0.7*K
objective: survival
