"""A report as a Word document. `document.write` is the way in."""
