# Viossat and Noble, "A theoretical analysis of tumour containment", Nature Ecology & Evolution,
# 2021. Time is in days, and sizes are numbers of cells.
name: Gompertzian growth of sensitive and resistant cells
states:
  S:
    rate: g * (1 - d) * S
    range: [1e5, 1e12]
    scale: log
  R:
    rate: g * R
    range: [1e5, 1e12]
    scale: log
define:
  N: S + R
  g: rho * log(K / N)
parameters:
  d_max: 2
  rho: 0.005928
  K: 2e12
  N0: 1e10
  R0: 2.3e5
  limit: 7e10 # the source also uses 1e10, the first size, and 5e11, a lethal one
start:
  S: N0 - R0
  R: R0
failure: N > limit
objective: survival
