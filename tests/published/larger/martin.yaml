# Chemotherapy with limits on toxicity: Martin, 1992, and Luus et al., 1995, less their three
# constraints at fixed times. There are 1e12 exp(-z) cells. From PROPT's example 33: the rest of the
# problem. Unchecked: their optimum of 17.993. Our own: a highest dose, and the ranges.
states:
  z: {rate: "-k1*z + k2*max(c - k3, 0)", range: [0, 25]}
  c: {rate: u - k4*c, range: [0, 60]}
  tox: {rate: c, range: [0, 2500]}
doses:
  u: {range: [0, 100]}
parameters: {k1: 0.00099, k2: 0.0084, k3: 10, k4: 0.27}
start: {z: log(100), c: 0, tox: 0}
failure: c > 50 or tox > 2100
objective: cost
cost: {final: -z}
horizon: 84
