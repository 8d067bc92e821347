"""Benchmarks that airspeed velocity tracks from commit to commit."""
