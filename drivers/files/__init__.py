"""One reader per file format. `opening.read_recording` picks among them."""
