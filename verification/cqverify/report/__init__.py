"""Private: markdown, plots and JSON."""
