# Anti-angiogenic therapy: Hahnfeldt et al., 1999, as posed by Ledzewicz and Schaettler, 2007.
# From public code (pycollo): the rates. Unchecked: the target, which a total dose of 300 reaches.
states:
  p: {rate: -xi*p*log(p/q), range: [1000, 20000], scale: log}
  q: {rate: b*p - (mu + dd*p^(2/3))*q - G*d*q, range: [100, 20000], scale: log}
parameters: {d_max: 75, sigma: 0.01, xi: 0.084, b: 5.85, dd: 0.00873, G: 0.15, mu: 0.02}
recovery: p < 8533.4
