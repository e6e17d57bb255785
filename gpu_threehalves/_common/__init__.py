"""What every layer uses: argument checks, warnings, the values of options, and text."""
