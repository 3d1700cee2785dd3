# A triple integrator from rest to rest, at a corner of the target. It is no published problem.
# The best run lasts T = 32^(1/3), switches at T/4 and 3T/4, and costs (sigma + 1/2) T.
states:
  x: {rate: v, range: [-1, 2]}
  v: {rate: a, range: [-1.5, 1.5]}
  a: {rate: 2*d - 1, range: [-1.5, 1.5]}
parameters: {d_max: 1, sigma: 1}
start: {x: 0, v: 0, a: 0}
recovery: x > 1 and v < 0 and a > 0
objective: recovery
