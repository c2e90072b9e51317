"""Geometry, sensing, world files and generators. Knows no vehicle."""
