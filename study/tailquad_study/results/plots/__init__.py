"""Plotly figures as plain data, so that the dashboard, the report and a notebook all show the same."""
