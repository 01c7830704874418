"""Whose votes count: raters with their standing, whether or not they have an account."""
