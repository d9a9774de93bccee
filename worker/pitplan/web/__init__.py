"""HTTP: probes and metrics, feeds in, and vehicles out as JSON and as pages."""
