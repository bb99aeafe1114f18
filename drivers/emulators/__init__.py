"""Stand-ins for serial boards that speak their real bytes, for trying things without hardware."""
