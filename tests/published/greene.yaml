# Drug-induced resistance: Greene, Gevertz and Sontag, 2019. R may start at zero.
# Unchecked: every value.
states:
  S: {rate: (1 - S - R)*S - (eps + alpha*d)*S - k*d*S, range: [0, 1]}
  R: {rate: pr*(1 - S - R)*R + (eps + alpha*d)*S, range: [0, 1]}
parameters: {d_max: 5, eps: 1.0e-6, alpha: 0.01, k: 1, pr: 0.2, Vc: 0.9}
failure: S + R > Vc
objective: survival
