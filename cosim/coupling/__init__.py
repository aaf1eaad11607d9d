"""Several FMUs, joined by named connections, as one model."""
