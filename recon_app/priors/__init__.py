"""What an image is expected to look like. Each module has one `Prior`."""
