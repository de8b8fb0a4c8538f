"""Yang and Murty's methods for `lower <= A x <= upper`. Knows nothing of images or rays."""
