# Moore's mountain car, as differential equations.
# From public code: the constants 0.001 and 0.0025. Ours: the left wall as a failure.
states:
  x: {rate: v, range: [-1.2, 0.6]}
  v: {rate: 0.001*(2*d/d_max - 1) - 0.0025*cos(3*x), range: [-0.07, 0.07]}
parameters: {d_max: 1.0e-6, sigma: 1}
recovery: x > 0.5
failure: x < -1.2
