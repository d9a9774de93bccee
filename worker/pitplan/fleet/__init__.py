"""One vehicle: its meters, service history and stops, to an engine case and back.

Pure: "now" is an argument. Stored times are Unix milliseconds; working times are Unix days.
"""
