"""Run planners over a fixed suite, and rank them."""
