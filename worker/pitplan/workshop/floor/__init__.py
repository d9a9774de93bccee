"""The workshop floor: its bays and mechanics, who holds them, and the rules that a slot must keep."""
