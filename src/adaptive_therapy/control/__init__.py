"""What every optimal control problem shares: schedules, runs, policies, grids and the planner."""
