"""What a vehicle's events have said, kept so that their order and repeats do not matter.

An event becomes a fact (`facts.py`), and `History.learn` folds facts in (`history.py`). Start there.
"""
