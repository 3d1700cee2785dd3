"""Plans for users' models, which have no closed forms to lean on.

A *course* is a timetable in which each arc has its own share of MTD.
"""
