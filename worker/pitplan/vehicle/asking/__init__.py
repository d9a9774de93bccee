"""A vehicle with a workshop: which visits it asks for, and its plan around the slots that it is given."""
