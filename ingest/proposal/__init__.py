"""Proposes a configuration for a user's own files.

Names only suggest what a column or a block holds. Each suggestion is tested on the values, and
what they do not decide becomes a question.
"""
