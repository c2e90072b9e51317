"""Pictures. pygame and matplotlib are imported only when one is drawn."""
