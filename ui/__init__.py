"""Qt and pyqtgraph windows. Each is an ordinary LSL client of a run."""
