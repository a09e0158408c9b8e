"""Formulas as trees: parsed or traced, evaluated, differentiated, bounded and integrated."""
