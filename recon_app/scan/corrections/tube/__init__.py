"""What an X-ray tube does to a scan: hardening, scatter, and the streaks of metal."""
