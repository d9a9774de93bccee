"""The manager's reports: compliance, the forecast, the workshop, spend, work, and one vehicle's file.

`gathering` reads what a report needs from Redis, and nothing else here does I/O. Each kind of report
has a module that builds a `Report`, which `sheets.py` defines and `writing.py` turns into a file.
"""
