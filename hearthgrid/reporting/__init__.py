"""Plotly figures of results, and the page that holds them."""
