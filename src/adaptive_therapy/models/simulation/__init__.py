"""Runs of a user's model on its true equations, with error control and located events.

Every number that is reported for a model comes from here.
"""
