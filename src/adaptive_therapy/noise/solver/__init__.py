"""The best chance v(x, y, b) of recovering at a cost of at most b, when growth is random.

With L_d the generator of the motion under the dose d,

    max over d in {0, d_max} of  L_d v - (d + sigma) v_b = 0,

where v is 1 on the recovery barrier, and 0 on the failure barrier and at b = 0. A slice is v at one
budget, and each slice follows from those below it.
"""

METHOD = "budget"
