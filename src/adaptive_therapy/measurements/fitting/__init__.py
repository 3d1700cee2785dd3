"""The best fit and the posterior of a patient.

sampling       draws from the posterior, by tempering and ensemble MCMC
mixture        the sampler's moves along bent ridges
optimising     the best fit, by least squares from many starts
diagnostics    what the user should know about a fit
fit            the result, and its file
forecasts      what the measure will show, with bands
cohort         many patients
plots          the picture
"""
