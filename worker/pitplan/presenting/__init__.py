"""The words and the look that the pages, the reports and the terminal share.

Every command imports this package, so this file imports nothing: `pitplan --help` must stay quick.
"""
