"""A run as one self-contained HTML page. `document.Report` is the way in."""
