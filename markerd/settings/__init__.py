"""The settings file: its schema, loading, editing and watching, with the addresses and tokens it names."""
