"""Drawings that presenters choose from. Listing them is cheap: matplotlib is loaded when one is first drawn."""
