"""Bringing a logger's or a smart plug's files onto the minute grid, and into a root."""

from fridgebench.importing.recording import Recording
from fridgebench.importing.storing import import_recording

__all__ = ["Recording", "import_recording"]
