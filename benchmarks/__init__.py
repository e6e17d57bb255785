"""Speed, memory and variance targets, each as a ratio within one run: python -m benchmarks"""
