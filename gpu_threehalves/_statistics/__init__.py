"""From sums over paths to means, error bars and totals. Nothing here knows of models or contracts."""
