"""Drawing images, rays and histories, for the figures and for what a notebook shows."""
