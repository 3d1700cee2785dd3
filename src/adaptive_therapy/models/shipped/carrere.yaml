# Carrère, Journal of Theoretical Biology, 2017, with the values and the objective of Wang, Scott
# and Vladimirsky, "Threshold-awareness in adaptive cancer therapy", PLoS Computational Biology,
# 2024. Sensitive cells s and resistant cells r share a space, and s also suppresses r.
name: Sensitive cells that suppress resistant ones
states:
  q: # the share of the tumour that is sensitive
    rate: q * (1 - q) * (grow_s - grow_r)
    range: [1e-4, 0.9999]
    scale: logit
  p: # the share of the space that the tumour fills
    rate: p * (q * grow_s + (1 - q) * grow_r)
    range: [0.005, 0.995]
    scale: logit
define:
  grow_s: g_s * (1 - p) - alpha * d
  grow_r: g_r * (1 - p) - beta * q * p
parameters:
  d_max: 3
  sigma: 0.05
  g_s: 0.031
  g_r: 0.026
  alpha: 0.06
  beta: 3
  r_b: 0.01
  f_b: 0.01
start:
  q: 0.45
  p: 0.9
recovery: p < r_b
failure: p > 1 - f_b
