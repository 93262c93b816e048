"""The parts on statements that reach an index only through a rewrite by the planner."""
