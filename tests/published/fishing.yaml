# The Lotka-Volterra fishing problem of Sager.
# From public code (mintOC): the rates. Ours: the target and sigma.
states:
  x: {rate: x - x*y - 0.4*x*d, range: [0.05, 5], scale: log}
  y: {rate: -y + x*y - 0.2*y*d, range: [0.05, 5], scale: log}
parameters: {d_max: 1, sigma: 0.1, ball: 0.05}
recovery: (x - 1)^2 + (y - 1)^2 < ball^2
