# adaptive-therapy reproduce study --config examples/cohort-study.yaml
study:
  name: cohort
  model: psa # or a file, relative to this one
  fit:
    histories: histories.csv # synthetic. The other keys are the options of the command fit
  trial: # one for each patient, over that patient's fit. Without fit, one for each point of a sweep
    patients: 64
