"""The local API. It parses and renders, and decides nothing about a position."""
