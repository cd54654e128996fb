"""One account and one worker for each server: they ask the core what to do, do it, and publish changes."""
