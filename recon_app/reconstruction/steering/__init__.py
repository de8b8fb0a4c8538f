"""What is added to the paper's method to get a good image from a noisy scan."""
