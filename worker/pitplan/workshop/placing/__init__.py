"""Giving each visit a day, a time, a bay and mechanics."""
