"""Logging in and out: finding the server, the steps of OAuth, and whose account it is."""
