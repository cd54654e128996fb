"""The process, and its accounts as the settings change: the only place where parts are put together."""
