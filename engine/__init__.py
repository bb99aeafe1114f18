"""The live loop without a window: sources, monitors, outlets, recorder, protocols, feedback."""
