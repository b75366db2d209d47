"""Novelda XeThru X4 modules: protocol, driver and emulator."""
