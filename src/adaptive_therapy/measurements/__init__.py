"""Tumours that are known only by noisy measurements.

    ensemble          one model, run under many values of its unknown parameters at once
    integrator        moving those runs through time
    histories, dates  reading what was measured and what was given
    likelihood        how well some parameters explain a history
    fitting           the best fit and the posterior of a patient
    trials            strategies compared on virtual patients

The unknown parameters are handled as a point of the *unit cube*: each coordinate is the fraction of
the way along one parameter's range, on its scale. The prior belief is uniform there.
"""
