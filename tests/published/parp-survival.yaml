# The model of parp.yaml, with survival as the objective. Ours: the limit.
states:
  P: {rate: g*(1 - 2*alpha*DE)*P, range: [0.1, 100], scale: log}
  A: {rate: (1 + phi)*alpha*g*DE*P - dA*A, range: [0, 100]}
define:
  g: r*(1 - ((P + A)/K)^v)
  DE: d^n/(EC50^n + d^n)
parameters: {d_max: 100, r: 0.472, K: 98.22, v: 2.4156, dA: 0.125, alpha: 0.6646, phi: 1.405, n: 3.075, EC50: 11.59}
failure: P + A > 50
objective: survival
