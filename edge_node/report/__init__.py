"""One self-contained HTML page about a recording. See docs/report.md."""
