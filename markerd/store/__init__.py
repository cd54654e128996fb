"""SQLite, through aiosqlite. All SQL is in this package."""
