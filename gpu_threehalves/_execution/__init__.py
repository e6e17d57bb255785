"""Batches on threads, devices and Dask workers."""
