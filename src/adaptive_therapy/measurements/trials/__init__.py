"""Strategies of treatment, compared on virtual patients.

cohort        the patients, and the loop of visits that a strategy is put through
strategies    MTD, the file's rules, fixed thresholds, and the rule that knows everything
learning      a particle filter, and the choice of dose that rests on it
stakes        how much risk of failure a pause is worth
tuning        what is settled beforehand, on other patients
trial         running them all, in blocks of patients
results       the table, and the Kaplan-Meier curves
plots         the picture
"""
