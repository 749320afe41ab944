"""Bringing a logger's or a smart plug's files onto the minute grid, and into a root."""

from fridgebench.io.importing.recording import Recording, import_recording

__all__ = ["Recording", "import_recording"]
