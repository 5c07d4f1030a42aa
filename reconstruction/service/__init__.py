"""The HTTP service: durable jobs, the workers that run them, and the web page."""
