# Drug-induced mutation: Kuosmanen et al., 2021.
# From the authors' code: the rates. Ours: the objective and the limit.
states:
  S: {rate: rs*S*(1 - S - R) - kill*S - mut*S, range: [1.0e-8, 1], scale: log}
  R: {rate: rr*R*(1 - S - R) + mut*S, range: [1.0e-9, 1], scale: log}
define:
  kill: top - top/(1 + (d/h)^k)
  mut: m0 + alfa*d
parameters: {d_max: 1000, rs: 0.5, rr: 0.4, m0: 1.0e-6, top: 1, alfa: 1.0e-8, h: 40, k: 2.3}
failure: S + R > 0.9
objective: survival
