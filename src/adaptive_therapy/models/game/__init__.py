"""The paper's evolutionary game: its parameters, equations, flow and closed-form consequences."""
