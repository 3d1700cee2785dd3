# Gompertzian growth with a quadratic cost: Fister and Panetta, 2003; lab 5 of Lenhart and Workman.
# From public code (myriad): the whole problem. Our own: the range of N.
states:
  N: {rate: r*N*log(1/N) - delta*u*N, range: [0.05, 1.2], scale: log}
doses:
  u: {range: [0, 2]}
parameters: {r: 0.3, a: 3, delta: 0.45}
start: {N: 0.975}
objective: cost
cost: {running: a*N^2 + u^2}
horizon: 20
