"""The read-ahead copy: posts kept for reading offline. It follows markers and never moves one."""
