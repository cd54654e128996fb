"""systemd, and the signals for sleep and network."""
