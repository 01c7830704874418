"""Durable jobs, and the dispatcher that hands their tasks to workers."""
