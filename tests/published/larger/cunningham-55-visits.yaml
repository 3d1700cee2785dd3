# Three types of prostate cancer cell: Cunningham et al., 2020.
# From the authors' code (TitrationMethod.m): the parameters, the highest dose and visits of 100 days,
# the limit, and the 55th of their starts. Our own: the ranges.
states:
  Tplus: {rate: r1*Tplus*(1 - (Tplus + 0.7*TP + 0.8*Tminus)/((1.5 - d)*TP)), range: [0.001, 10000], scale: log}
  TP: {rate: r2*TP*(1 - (0.4*Tplus + TP + 0.6*Tminus)/(10000*(1 - d))), range: [0.001, 10000], scale: log}
  Tminus: {rate: r3*Tminus*(1 - (0.5*Tplus + 2*TP + Tminus)/10000), range: [0.001, 10000], scale: log}
doses:
  d: {levels: [0, 0.9]}
parameters: {r1: 0.0027726, r2: 0.0034657, r3: 0.0066542, limit: 9000}
start: {Tplus: 4352.50, TP: 1456.39, Tminus: 115.94}
failure: Tplus + TP + Tminus > limit
objective: survival
interval: 100
