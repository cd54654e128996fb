"""Every decision about a position. No I/O happens here, and time and chance are passed in."""
