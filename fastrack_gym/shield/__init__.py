"""The hybrid tracking controller, and the filter on the agent's action."""
