"""Adding and removing accounts: the OAuth dance, whose markers are whose, and the settings file."""
