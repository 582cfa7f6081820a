"""Plots, pages and PDFs of finished results. Nothing is computed here."""
