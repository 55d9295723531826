"""The mathematics, on NumPy arrays alone.

Shapes in the docstrings use n for years, p for stations, b for the stations of one block,
T for points within a year and R for components. Equation names are those of Song, Liang and
Zou, arXiv:2506.07206 ("the paper").
"""
