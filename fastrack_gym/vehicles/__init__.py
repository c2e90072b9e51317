"""Tracking and planning pairs: how one is written, and how its table is made."""
