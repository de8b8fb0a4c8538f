"""The windows that open beside the main one. Each shows one presenter."""
