"""The words and the look that the pages and the reports share."""
