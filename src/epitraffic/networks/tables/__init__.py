"""Rows and columns, from delimited text, a spreadsheet or a DataFrame."""
