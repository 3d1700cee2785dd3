"""Local optimisation of a model's schedule by direct collocation, with CasADi and IPOPT."""
