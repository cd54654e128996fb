"""What people read with. They reach the daemon through its API alone."""
