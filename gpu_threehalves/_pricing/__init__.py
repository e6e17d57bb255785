"""Estimators, Greeks and formulas: from contracts to prices."""
