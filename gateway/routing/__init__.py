"""Decides who gets what. Pure: preview, live delivery and replay all call this code.

`route` finds what each channel gets, whatever partners there are. `Plan` matches that to the
partners and renders their bytes.
"""
